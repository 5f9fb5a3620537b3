"""The search for the best maximum, its uncertainty, and NUTS."""
