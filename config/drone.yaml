# A drone flies in a 10 x 8 x 6 m space in the middle of a 30 x 24 x 16 m arena. Each corner of
# the arena has a UWB anchor and a node. The anchors stand well clear of the workspace, which the
# zonotope estimators need in order to shrink their sets; tight does not.
version: 1
estimator: tight            # set_membership, luenberger, garcia and dkf work as well
period: 0.1
neighbours: 4

workspace: [[-5, 5], [-4, 4], [5, 11]]   # x, y and z

motion:
  speed: 1.5                # metres per second, in any direction

# `--set outliers.budget=1` adds wrong readings to the simulation, and tight still holds the drone.
# The budget is 0 here because the other estimators trust every reading and refuse any other.
outliers:
  budget: 0                 # wrong readings in a burst
  leak: 0.5                 # seconds until one more is allowed

sensor_defaults:
  error: [-0.1, 0.2]        # reading = distance + error

nodes:                      # in the order of the ring, with floor and roof alternating
  a1: {sensor: {anchor: [-15, -12, 0]}}
  a2: {sensor: {anchor: [15, -12, 16]}}
  a3: {sensor: {anchor: [15, 12, 0]}}
  a4: {sensor: {anchor: [-15, 12, 16]}}
  a5: {sensor: {anchor: [15, -12, 0]}}
  a6: {sensor: {anchor: [-15, -12, 16]}}
  a7: {sensor: {anchor: [-15, 12, 0]}}
  a8: {sensor: {anchor: [15, 12, 16]}}

steps: 200
simulation:
  start: [-2, -1, 6]
  decoy: 2                  # spends the budget on readings of a point 2 m from the drone
