# Marvelmind's raw distances (github.com/MarvelmindRobotics/marvelmind_ros2_upstream).
# id: the stationary beacon's address. With several hedgehogs, pick one by address_hedge.
types: [BeaconDistance, beacon_distance]
source:
  topic: /beacon_raw_distance
  value: distance_m
  id_field: address_beacon
