"""Runs a network in one process with no ROS, on a simulated target or a recorded log."""
