"""Find the parameters that meet targets, or say why none do."""
