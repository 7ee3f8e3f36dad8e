# Pozyx, as its maker's DeviceRange (github.com/pozyxLabs/pozyx_ros). The message does not name
# the anchor, so each needs a topic of its own. Its timestamp is on the device's clock.
types: [DeviceRange]
source:
  topic: pozyx_device_range
  value: distance
  unit: mm
