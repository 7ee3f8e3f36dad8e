"""Bounds on the errors of readings, fitted to their residuals against a path."""
