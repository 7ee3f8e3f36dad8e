# One node's readings of one tick, for its neighbours, as constraints on the state.
# A constraint is one row: one entry of each array, and dimension entries of vectors.

# Values of kinds.
# lower <= vector . state <= upper
uint8 STRIP=0
# lower <= distance from the position to vector <= upper
uint8 SHELL=1
# 2: lower <= direction of the point vector, from the sensor and the robot's x axis <= upper
# 3: lower <= the robot's yaw <= upper
# 4 and 5 describe the reading with the same stamp and sensor, whose strips and shells are widened
# for them already.
# 4: it was taken from lower to upper seconds after its stamp; vector starts with that widening.
# 5: it was taken at the point vector of the robot.

# The stamp is the tick; the frame is that of the vectors.
std_msgs/Header header

# The name of the observer.
string sender

# The target that was measured. Empty when the network tracks only one.
string target

# A short description of the assumptions. Nodes whose descriptions differ refuse each other.
string model

# The number of components of the state.
uint16 dimension

# When each reading was taken, in nanoseconds on the header's clock.
int64[] stamps

# The index of each row's sensor among the sender's sensors.
uint16[] sensors

# Rows with equal stamp and sensor are one reading; this numbers them from 0.
uint16[] parts

# One of the values above.
uint8[] kinds

# The bounds of each row, with the sensor's error included.
float64[] lower
float64[] upper

# A strip's direction or a shell's centre, one row after another.
float64[] vectors
