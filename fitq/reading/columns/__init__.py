"""Which column holds what, by its name and its values."""
