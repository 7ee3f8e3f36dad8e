# A set of states that one observer publishes: the zonotope
#   { center + b1 g1 + b2 g2 + ... : every b in [-1, 1] }
# with generators g, and beside it the tightest outline of the same estimate.

# Values of status. Zero is deliberately none of them, so an unfilled message promises nothing.
# The set contains the target whenever the stated error bounds hold.
uint8 GUARANTEED=1
# An assumption was proven false and the observer has started again. Do not rely on the set.
uint8 RECOVERING=2
# A confidence region, which promises nothing.
uint8 PROBABILISTIC=3

# The stamp is the instant that the set bounds; the frame is that of every coordinate below.
std_msgs/Header header

# The name of the observer.
string sender

# The target that the set bounds. Empty when the network tracks only one.
string target

# A short description of the assumptions. Nodes whose descriptions differ refuse each other.
string model

# GUARANTEED, RECOVERING or PROBABILISTIC.
uint8 status

# When an assumption was last proven false. Zero if never.
builtin_interfaces/Time epoch

# The number of components of the state.
uint16 dimension

# The centre: dimension numbers.
float64[] center

# The generators, one after another: dimension numbers each. There may be none.
float64[] generators

# The tightest outline in the ground plane, anticlockwise: x0, y0, x1, y1, ...
float64[] outline

# A 3-D solid as rows a, b, c, d, each meaning a x + b y + c z <= d. Empty for any other set.
float64[] faces

# That solid's corners as rows x, y, z. Empty for any other set.
float64[] vertices
