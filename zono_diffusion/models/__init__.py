"""What is assumed about the target's motion and about each sensor."""
