"""From any ROS message to a reading, with no ROS installed."""
