"""Parameters that differ from person to person: coefficients, scales, tastes and cut-offs."""
