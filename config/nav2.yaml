# A TurtleBot under Nav2: AMCL's pose is the sensor, and wheel odometry bounds the motion between
# two poses. It runs live beside Nav2, or on a bag:  zono-diffusion replay nav2 BAG --out DIR
# docs/nav2.md explains the keys.
version: 1
estimator: tight
period: 0.1
frame: map

workspace: [[-50, 50], [-50, 50]]   # holds the robot whenever a node starts or restarts

motion:
  speed: 0.6                # metres per second, a little above the controller's limit

odometry:
  topic: /odom
  drift: 0.1                # metres of error per metre driven
  creep: 0.02               # and per second

nodes:
  amcl:
    sensor:
      type: position
      topic: /amcl_pose
      request: /request_nomotion_update   # a parked AMCL is silent until it is asked
      sigmas: 3             # the set holds the robot as long as AMCL errs by less than this
      bound: 1.0            # metres, for a pose whose covariance is not filled in
