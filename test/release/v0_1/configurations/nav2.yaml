version: 1
estimator: tight
period: 0.1
frame: map
workspace: [[-50, 50], [-50, 50]]
motion:
  speed: 0.6
odometry:
  topic: /odom
  drift: 0.1
  creep: 0.02
nodes:
  amcl:
    sensor:
      type: position
      topic: /amcl_pose
      sigmas: 3
      bound: 1.0
