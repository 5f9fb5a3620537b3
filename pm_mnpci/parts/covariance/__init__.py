"""The covariance of the probit's errors."""
