"""A configuration that uses every section."""

EVERYTHING = """\
version: 1
estimator: tight
frame: map
period: 0.1
workspace: [[0, 10], [0, 10]]
confined: true
motion: {speed: 1, turn_rate: 3}
odometry: {drift: 0.1, creep: 0.02, max_gap: 1, turn_per_metre: 0.01, topic: /odom, scale: 1,
  slack: 0.01, acceleration: 2, turn_per_radian: 0.1, jolt: 1, jolt_turn: 0.5,
  yaw_error: 0.1, yaw_bias: 0}
faulty_nodes: 0
tf: {node: a, odom_frame: "{target}/odom",
  tolerance: 1, topic: /tf, pose_topic: "{target}/amcl_pose"}
zones: {polygons: {pit: [[8, 1], [9, 1], [9, 2]]}, footprint: [[0.2, 0.2], [-0.2, 0.2], [0, -0.2]]}
outliers: {budget: 1, leak: 0.5}
targets: [red, blue]
tag_height: 0.2
radio_radius: 12
node_count: 5
clock_skew: 0.01
max_delay: 1
recovery_time: 1
max_generators: 8
position_size: 2
share_readings: true
diffusion: true
sensor_defaults: {bound: 0.5, scale: 1}
nodes:
  a: {sensor: {anchor: [0, 0, 2], error: [-0.1, 0.2], error_per_metre: [0, 0.01], bias: 0,
    offset: [0.1, 0], means: {4: [-0.05, 0.1]}}}
  b: {position: [9, 0], host: pi, sensors: [{H: [1, 0]}, {name: gps, type: position, sigmas: 3}]}
  c: {position: [9, 9], neighbours: [a]}
  d: {sensors: [{type: bearing, anchor: [0, 9], miss: 0.1}, {type: pose, yaw_bound: 0.2}]}
steps: 3
seed: 1
simulation: {start: [5, 5], noise: extreme, decoy: 1, jump: {time: 0.1, by: [3, 0]},
  waypoints: [[5, 5], [8, 5]], spikes: {chance: 0.1, size: 2},
  broken: [{sensor: a, start: 0, end: 1, offset: 1, drift: 0.1, stuck: true}]}
lies: [{node: a, start: 0, end: 1, sets: 1, readings: 1, epochs: true}]
loss: 0.1
delay: 2
duplicates: 0.1
skew: 0.01
faults_until: 1
outages: [{node: a, start: 0.1, end: 0.2}]
cuts: [{from: [a], to: [b], one_way: true, start: 0, end: 1}]
"""
