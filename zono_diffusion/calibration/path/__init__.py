"""The path of a log that has no truth, fitted to its own readings."""
