"""Measures of how much a metric depends on each parameter."""
