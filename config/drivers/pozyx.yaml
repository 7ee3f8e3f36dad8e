# Pozyx, as gtec_msgs/Ranging (github.com/valentinbarral/rosuwbranging). id: the anchor's
# network id, such as 0x6036.
types: [Ranging]
source:
  topic: /gtec/uwb/ranging/pozyx
  value: range
  unit: mm
  id_field: anchorId
