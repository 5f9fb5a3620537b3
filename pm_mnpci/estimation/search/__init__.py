"""Finding the best of many local maxima."""
