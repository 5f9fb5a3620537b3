"""A table laid out for readers, and one writer for each kind of document."""
