"""Simulation studies: draw samples from known parameters, fit them, and measure the errors."""
