"""One HTML page that shows a run. docs/results.md describes it."""
