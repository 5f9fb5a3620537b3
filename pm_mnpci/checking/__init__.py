"""Comparing models, cross-validation, and tests of findings."""
