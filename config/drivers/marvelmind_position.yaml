# Marvelmind's own position, for a sensor of type position
# (github.com/MarvelmindRobotics/marvelmind_ros2_upstream). With several hedgehogs, pick one by
# address. timestamp_ms may count from the modem's start, so the arrival is used.
types: [HedgePositionAddressed, HedgePositionAngle, HedgePosition, hedge_pos_a, hedge_pos_ang, hedge_pos]
source:
  topic: /hedgehog_pos_addressed
  value: [x_m, y_m, z_m]
  where:
    flags.bit0: 0   # it is set while there is no position
