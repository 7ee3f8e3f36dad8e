"""Runs set beside the truth: containment, residuals and the recorder."""
