"""Constants and coefficients: the weighted-sum part of the utility."""
