"""The quality of service of our topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Between neighbours. A reliable link would hold newer messages back behind a lost one.
# The depth is below the ticks that a node keeps, so one that falls behind can use what it reads.
LINK = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Matches reliable and best-effort subscriptions alike.
OUTPUT = QoSProfile(depth=64)
# For a subscription that hears every node, or must lose nothing while its process is busy.
RECORDING = QoSProfile(depth=1000)
