"""Fit a discipline to a waiting list."""
