"""The fronts that users hold: `Model` and `Result`."""
