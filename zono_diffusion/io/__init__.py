"""Files in and out: configurations, logs, bags and results."""
