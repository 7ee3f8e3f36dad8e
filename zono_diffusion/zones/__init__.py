"""Keep-out zones and their verdicts."""
