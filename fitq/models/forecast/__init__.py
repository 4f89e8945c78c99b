"""A list run forward from its backlog, in many futures."""
