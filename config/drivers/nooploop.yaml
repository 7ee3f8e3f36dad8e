# Nooploop LinkTrack, a tag's Node_Frame2 or Node_Frame3 (github.com/nooploop-dev/nlink_parser
# and its ports to ROS 2). id: the anchor's number.
types: [LinktrackNodeframe2, LinktrackNodeframe3]
source:
  topic: nlink_linktrack_nodeframe2
  value: nodes[].dis
  id_field: nodes[].id
  where:
    nodes[].role: [0, 1]   # a node or an anchor; a tag can have the same id
