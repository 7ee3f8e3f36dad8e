"""Builds a configuration from a log. docs/calibration.md describes the method."""
