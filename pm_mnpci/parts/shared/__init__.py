"""What all parts are built from."""
