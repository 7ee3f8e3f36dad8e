workspace: [[0, 10], [0, 10]]
motion: {speed: 1}
odometry: {}
sensor_defaults: {bound: 0.3}
nodes:
  a: {sensors: [{name: a, anchor: [-5, 5]}, {name: gate, H: [1, 0]}], neighbours: [b]}
  b: {sensor: {anchor: [5, -5]}, neighbours: [a]}
zones: {polygons: {pit: [[8, 8], [9, 8], [9, 9]]}, robot_radius: 0.2, look_ahead: 0.3, nodes: [a]}
simulation: {start: [4, 5]}
