"""Whether a fit's interactions and cut-offs survive duller explanations of the same choices."""
