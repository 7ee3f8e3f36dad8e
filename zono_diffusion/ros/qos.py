"""The quality of service of our topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Between neighbours. A reliable link would hold newer messages back behind a lost one.
LINK = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
# The most that a subscription can ask for, so every subscription matches.
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OUTPUT = QoSProfile(depth=10)
# For a subscription that hears every node, or must lose nothing while its process is busy.
RECORDING = QoSProfile(depth=1000)
