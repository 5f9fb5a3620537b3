"""Probabilities, scenarios, slopes and simulation, from a record. It needs no estimator."""
