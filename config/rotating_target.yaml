# The example of Alanwar et al., arXiv:2003.10347: eight nodes enclose a target that circles the
# origin. Odd nodes measure y and even nodes x. docs/configuration.md explains every key.
version: 1
estimator: set_membership   # or luenberger, tight, garcia, dkf
period: 0.1                 # seconds per tick
neighbours: 4               # a ring, with half of them on either side
max_generators: 20

workspace: [[-80, 80], [-80, 80]]   # holds the target whenever a node starts or restarts

motion:                     # x+ = F x + n, with n in the zonotope <0, Q>
  F: [[0.992, -0.1247], [0.1247, 0.992]]
  Q: 0.5                    # one number means that many times the identity

sensor_defaults:
  bound: 10                 # y = H x + v, with |v| <= bound

nodes:                      # positions are for drawing, and for radio_radius
  n1: {position: [90, 0], sensor: {H: [0, 1]}}
  n2: {position: [64, 64], sensor: {H: [1, 0]}}
  n3: {position: [0, 90], sensor: {H: [0, 1]}}
  n4: {position: [-64, 64], sensor: {H: [1, 0]}}
  n5: {position: [-90, 0], sensor: {H: [0, 1]}}
  n6: {position: [-64, -64], sensor: {H: [1, 0]}}
  n7: {position: [0, -90], sensor: {H: [0, 1]}}
  n8: {position: [64, -64], sensor: {H: [1, 0]}}

steps: 400                  # of `simulate`
seed: 0
simulation:
  start: [50, 20]
