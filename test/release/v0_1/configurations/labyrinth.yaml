version: 1
estimator: tight
period: 0.128
neighbours: 2
workspace: [[-0.5, 2.9], [-0.5, 2.9]]
motion:
  speed: 0.55
sensor_defaults:
  scale: 1.055
  error: [-0.37, 0.67]
nodes:
  a105: {sensor: {anchor: [-0.02, -0.01], bias: 0.03}}
  a107: {sensor: {anchor: [-0.02, 2.365], bias: 0.0}}
  a108: {sensor: {anchor: [2.385, 2.36], bias: 0.08}}
  a109: {sensor: {anchor: [2.385, -0.005], bias: -0.01}}
