"""What turns a model into a score and constraints."""
