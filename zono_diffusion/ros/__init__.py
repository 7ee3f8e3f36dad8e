"""The live network: nodes, messages and markers. Nothing else imports ROS."""
