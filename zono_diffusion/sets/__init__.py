"""Convex sets and the operations on them. Every operation rounds outward."""
