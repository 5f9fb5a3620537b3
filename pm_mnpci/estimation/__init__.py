"""From a problem to an estimate: `maximum_likelihood` and `sampling.posterior` are the ways in."""
