# A node's set as it keeps it, for its neighbours: one polygon for each slice of the angle from the
# odometry's frame to the network's. It goes with the Zonotope that the node shares next.

# The stamp is the tick; the frame is that of the corners.
std_msgs/Header header

# As in Zonotope.
string sender
string target
string model
builtin_interfaces/Time epoch

# The instant that the polygons bound.
builtin_interfaces/Time instant

# Values of basis.
# The polygons hold the robot, and the angle is its yaw.
uint8 YAW=0
# They hold the robot, and the angle is that of the odometry's frame at sample.
uint8 FRAME=1
# As YAW and FRAME, but they hold the point that the odometry tracks, within slack of the robot.
uint8 TRACKED_YAW=2
uint8 TRACKED_FRAME=3
uint8 basis

# The stamp of an odometry message.
builtin_interfaces/Time sample

# In 4096ths of a turn: slice i spans from first + i * width to first + (i + 1) * width.
uint16 first
uint16 width

# The radians by which each slice is wider on both sides.
float64 slack

# How many corners each slice has. None rules a slice out.
uint16[] sizes

# x0, y0, x1, y1, ... of every slice in turn.
float64[] corners

# The filter behind the best guess: 4 states, their covariance row by row, and 3 settings.
float64[] guess
