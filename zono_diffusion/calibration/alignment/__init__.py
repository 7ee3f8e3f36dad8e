"""Where the sensors and anchors really are, and by how much their stamps lag."""
