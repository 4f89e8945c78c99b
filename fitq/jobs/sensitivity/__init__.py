"""Measures of how much a figure depends on each parameter."""
