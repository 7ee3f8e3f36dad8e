"""Nodes that the benchmark runs beside a network."""
