"""The page that `calibrate --report` writes."""
