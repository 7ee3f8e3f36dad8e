version: 1
estimator: set_membership
period: 0.1
neighbours: 4
max_generators: 20
workspace: [[-80, 80], [-80, 80]]
motion:
  F: [[0.992, -0.1247], [0.1247, 0.992]]
  Q: 0.5
sensor_defaults:
  bound: 10
nodes:
  n1: {position: [90, 0], sensor: {H: [0, 1]}}
  n2: {position: [64, 64], sensor: {H: [1, 0]}}
  n3: {position: [0, 90], sensor: {H: [0, 1]}}
  n4: {position: [-64, 64], sensor: {H: [1, 0]}}
  n5: {position: [-90, 0], sensor: {H: [0, 1]}}
  n6: {position: [-64, -64], sensor: {H: [1, 0]}}
  n7: {position: [0, -90], sensor: {H: [0, 1]}}
  n8: {position: [64, -64], sensor: {H: [1, 0]}}
steps: 400
seed: 0
simulation:
  start: [50, 20]
