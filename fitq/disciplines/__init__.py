"""Who goes next: one module for each rule, and the registry that lists them."""
