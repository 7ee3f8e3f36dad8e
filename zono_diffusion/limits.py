"""Sizes beyond which input is refused. docs/configuration.md lists them for users."""

MAX_NODES = 20_000
MAX_NEIGHBOURS = 128
MAX_SENSORS_PER_NODE = 64
MAX_TARGETS = 64
MAX_CALIBRATED_ANCHORS = 1_000
MAX_DIMENSION = 32
MAX_GENERATORS = 1_000
MAX_OUTLIER_BUDGET = 32
MAX_MEAN_WINDOW = 128
# The ways to choose `faulty_nodes` among a node and its neighbours.
MAX_FAULT_CHOICES = 500
MAX_NAME_LENGTH = 128
MAX_TICKS = 100_000_000
MAX_CONFIG_BYTES = 16 * 2**20
MAX_LOG_FILE_BYTES = 2**30

# Coordinates and bounds: far beyond any map, yet their squares and sums cannot overflow.
MAX_MAGNITUDE = 1e12

# What one node accepts from one neighbour or sensor in one tick.
MAX_ROWS_PER_TICK = 4_096
MAX_VERTICES = 1_024
MAX_MESSAGE_BYTES = 2 * 2**20
