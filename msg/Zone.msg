# How the robot stands to one keep-out zone.

# Values of state. Zero is POSSIBLE, so an unfilled message never reads as safe.
# The robot may touch the zone, or no set could be trusted.
uint8 POSSIBLE=0
# The robot's body certainly stays out of the zone over the look-ahead time.
uint8 CLEAR=1
# The robot is certainly in the zone.
uint8 INSIDE=2

# The zone's name in the configuration.
string name

# POSSIBLE, CLEAR or INSIDE.
uint8 state

# The guaranteed least distance in metres from the robot's body to the zone over the look-ahead
# time. Zero unless the state is CLEAR.
float64 distance
