"""A file in any format becomes a table of text."""
