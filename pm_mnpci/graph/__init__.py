"""Ops, priors, the unconstrained parameterisation and the `pm.Model`."""
