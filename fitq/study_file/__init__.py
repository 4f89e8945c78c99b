"""A job from a TOML file."""
