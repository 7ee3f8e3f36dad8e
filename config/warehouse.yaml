# A robot with wheel odometry drives between racks and past a keep-out zone, among eight UWB anchors.
# Their ranges have spikes, and after 15 s the anchor n3 is knocked out of place. The nodes are not
# told: they go on holding the robot, and name n3. docs/configuration.md explains every key.
version: 1
estimator: tight
period: 0.1                 # seconds between two sets
neighbours: 4               # a ring, with half of them on either side
faulty_nodes: 1             # of a node and its neighbours, one may be wrong in any way

workspace: [[0, 20], [0, 12]]

motion:
  speed: 1.5                # metres per second
  turn_rate: 2              # radians per second

odometry:
  drift: 0.03               # metres of error per metre driven
  creep: 0.005              # and per second
  turn_per_metre: 0.005     # radians by which its frame can turn
  turn_per_radian: 0.02
  yaw_error: 0.02

outliers:
  budget: 2                 # wrong readings in a burst
  leak: 0.5                 # seconds until one more is allowed

sensor_defaults:
  error: [-0.25, 0.25]      # reading = distance + error
  means:
    16: [-0.1, 0.1]         # the mean of any 16 errors in a row; unused beside faulty_nodes

nodes:                      # in an order that gives each node anchors on every side
  n1: {sensor: {anchor: [0, 0]}}
  n2: {sensor: {anchor: [20, 6]}}
  n3: {sensor: {anchor: [0, 12]}}
  n4: {sensor: {anchor: [10, 0]}}
  n5: {sensor: {anchor: [20, 12]}}
  n6: {sensor: {anchor: [0, 6]}}
  n7: {sensor: {anchor: [20, 0]}}
  n8: {sensor: {anchor: [10, 12]}}

zones:
  robot_radius: 0.3
  polygons:
    rack_a: [[4, 3.5], [12, 3.5], [12, 4.5], [4, 4.5]]
    rack_b: [[4, 7.5], [12, 7.5], [12, 8.5], [4, 8.5]]
    keep_out: [[15.3, 3], [19, 3], [19, 9], [17, 9], [17, 6], [15.3, 6]]

# The rest is for the simulator alone.
steps: 600
simulation:
  noise: bell
  waypoints: [[2, 1.8], [14.4, 1.8], [14.4, 6], [2, 6], [2, 10.2], [14.4, 10.2], [14.4, 6], [2, 6]]
  spikes: {chance: 0.02, size: 3}
  broken: {sensor: n3, start: 15, offset: 1.5}
