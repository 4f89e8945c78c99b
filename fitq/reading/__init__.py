"""A file or DataFrame becomes a waiting list."""
