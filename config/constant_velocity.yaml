# A vehicle with four states: x, y and their velocities. Six nodes each measure one direction of
# the position, and the network bounds the velocity too.
version: 1
# luenberger, garcia and dkf work as well. tight is refused: its sets hold a position only.
estimator: set_membership
period: 0.1
neighbours: 4
max_generators: 60          # four states need more than the plane does

workspace: [[-50, 50], [-50, 50], [-5, 5], [-5, 5]]   # metres, then metres per second

motion:                     # x+ = F x + n, with n in the zonotope <0, Q>
  F:
    - [1, 0, 0.1, 0]
    - [0, 1, 0, 0.1]
    - [0, 0, 1, 0]
    - [0, 0, 0, 1]
  Q:                        # a column per axis: up to 2 m/s2, held for one period
    - [0.01, 0]
    - [0, 0.01]
    - [0.2, 0]
    - [0, 0.2]

sensor_defaults:
  bound: 0.1                # y = H x + v, with |v| <= bound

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
