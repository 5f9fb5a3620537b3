"""What a fit keeps, and its files."""
