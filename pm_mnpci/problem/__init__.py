"""A specification joined to data: its parameters, their constraints, and the likelihood."""
