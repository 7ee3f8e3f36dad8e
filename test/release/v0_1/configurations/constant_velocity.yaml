version: 1
estimator: set_membership
period: 0.1
neighbours: 4
max_generators: 60
workspace: [[-50, 50], [-50, 50], [-5, 5], [-5, 5]]
motion:
  F:
    - [1, 0, 0.1, 0]
    - [0, 1, 0, 0.1]
    - [0, 0, 1, 0]
    - [0, 0, 0, 1]
  Q:
    - [0.01, 0]
    - [0, 0.01]
    - [0.2, 0]
    - [0, 0.2]
sensor_defaults:
  bound: 0.1
nodes:
  n1: {position: [55, 0], sensor: {H: [1, 0, 0, 0]}}
  n2: {position: [28, 48], sensor: {H: [0, 1, 0, 0]}}
  n3: {position: [-28, 48], sensor: {H: [0.6, 0.8, 0, 0]}}
  n4: {position: [-55, 0], sensor: {H: [1, 0, 0, 0]}}
  n5: {position: [-28, -48], sensor: {H: [0, 1, 0, 0]}}
  n6: {position: [28, -48], sensor: {H: [0.8, -0.6, 0, 0]}}
steps: 400
simulation:
  start: [-20, -10, 1.5, 1]
