# Bitcraze Loco Positioning under ROS 1 (github.com/bitcraze/lps-ros). id: the anchor, 0 to 5.
types: [RangeArray]
source:
  topic: ranging
  value: ranges[{id}]
  where:
    valid[{id}]: true
