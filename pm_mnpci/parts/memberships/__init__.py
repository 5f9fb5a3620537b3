"""Memberships, which turn attributes into degrees of goodness, and their cut-offs."""
