# A small robot in a 2.4 m maze with four UWB anchors: the Indoor UWB log of Tim Pfeifer,
# TU Chemnitz (github.com/TUC-ProAut/libRSF, CC BY-SA 4.0). The bounds cover every reading of that
# log, so each estimator can use them. For a log of your own, use `zono-diffusion calibrate`.
version: 1
estimator: tight
period: 0.128               # one range arrives this often
neighbours: 2

workspace: [[-0.5, 2.9], [-0.5, 2.9]]

motion:
  speed: 0.55               # metres per second

sensor_defaults:            # reading = scale * distance + bias + error
  scale: 1.055
  error: [-0.37, 0.67]

nodes:
  a105: {sensor: {anchor: [-0.02, -0.01], bias: 0.03}}
  a107: {sensor: {anchor: [-0.02, 2.365], bias: 0.0}}
  a108: {sensor: {anchor: [2.385, 2.36], bias: 0.08}}
  a109: {sensor: {anchor: [2.385, -0.005], bias: -0.01}}
