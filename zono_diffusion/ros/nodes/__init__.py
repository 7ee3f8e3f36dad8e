"""One file per program, and what only they share."""
