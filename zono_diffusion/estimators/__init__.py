"""The estimators, one to a file, behind the interface in base.py."""
