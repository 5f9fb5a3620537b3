"""Latent classes: how likely each is, and what is reported of that."""
