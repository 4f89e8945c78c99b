"""Fit, tune, sweep and sensitivity, and the study files that describe them."""
