"""What shapes a membership besides its cut-offs: curves, levels and learned directions."""
