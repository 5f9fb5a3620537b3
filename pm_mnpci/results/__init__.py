"""What is made of a fit: tables, prediction, effects, comparison and storage."""
