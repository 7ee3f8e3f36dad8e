"""Scores, calibration, the paper's tables, reports and benchmarks."""
