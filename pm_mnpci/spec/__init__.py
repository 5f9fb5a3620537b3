"""The frozen description of a model, from a TOML file or from Python."""
