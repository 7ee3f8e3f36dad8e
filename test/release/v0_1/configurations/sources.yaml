workspace: [[0, 10], [0, 10]]
motion: {speed: 1}
odometry: {topic: /odom, turn_per_second: 0.02, jolt: 0.5}
truth: {topic: /mocap, transform: {frame: rig, xyz: [1, 0, 2], rpy: [0, 0, 1.57]}}
sensor_defaults: {bound: 0.3}
nodes:
  a:
    sensors:
      - {anchor: [0, 0], topic: /scan, message_type: uwb/Scan, value: "anchors[].distance", unit: mm,
         id_field: "anchors[].id", id: "0x10", stamp: time_us, stamp_unit: us}
      - {type: position, topic: /fix, value: [east, north], stamp: arrival, latency: 0.25}
  b: {sensor: {anchor: [10, 0], topic: "/uwb/{sensor}"}}
