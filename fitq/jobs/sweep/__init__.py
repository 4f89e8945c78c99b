"""Evaluate a model over a grid of parameter values."""
