"""Users' topics: subscribing, message types and frames."""
