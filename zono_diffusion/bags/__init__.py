"""ROS 1 and ROS 2 bags, read with the topic settings that a live node uses."""
