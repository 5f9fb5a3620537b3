"""Standard errors, intervals and the bootstrap of a maximum."""
