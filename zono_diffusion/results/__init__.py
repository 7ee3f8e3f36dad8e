"""A run's result files, and their exports."""
