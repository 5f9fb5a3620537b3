"""Chooses a first model for data that have been read."""
