# Everything that one observer says about the robot's pose at one instant.

# The same as that of position.
std_msgs/Header header

# The best guess, which lies in the set: x, y; or x, y, yaw; or x, y, z in 3-D. May be empty.
float64[] pose

# The robot's yaw lies on the arc anticlockwise from heading_low to heading_high, in radians.
# heading_low is in [-pi, pi). While the heading is unknown, the arc is a whole turn: -pi to pi.
float64 heading_low
float64 heading_high

# The set of positions. Its status holds for the heading too.
Zonotope position
