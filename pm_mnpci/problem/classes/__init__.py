"""Latent classes: the one-class problem several times over."""
