"""The capacities of the Choquet integral, and its scale."""
