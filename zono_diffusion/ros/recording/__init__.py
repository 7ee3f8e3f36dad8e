"""Hears a live network's sets for the result files."""
