"""Recordings that are folders of text tables."""
