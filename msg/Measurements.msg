# One node's readings of one tick, for its neighbours, as constraints on the state.
# A constraint is one row: one entry of each array, and dimension entries of vectors.

# Values of kinds.
# lower <= vector . state <= upper
uint8 STRIP=0
# lower <= distance from the position to vector <= upper
uint8 SHELL=1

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

# STRIP or SHELL.
uint8[] kinds

# The bounds of each row, with the sensor's error included.
float64[] lower
float64[] upper

# A strip's direction or a shell's centre, one row after another.
float64[] vectors
