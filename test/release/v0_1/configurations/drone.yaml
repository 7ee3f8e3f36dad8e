version: 1
estimator: tight
period: 0.1
neighbours: 4
workspace: [[-5, 5], [-4, 4], [5, 11]]
motion:
  speed: 1.5
outliers:
  budget: 0
  leak: 0.5
sensor_defaults:
  error: [-0.1, 0.2]
nodes:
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
  decoy: 2
