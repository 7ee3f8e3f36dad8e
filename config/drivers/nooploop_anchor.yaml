# Nooploop LinkTrack, a console's or an anchor's Anchor_Frame0 with the ranges of all tags
# (github.com/nooploop-dev/nlink_parser). id: the anchor, 0 to 7. Pick a tag by nodes[].id.
types: [LinktrackAnchorframe0]
source:
  topic: nlink_linktrack_anchorframe0
  value: nodes[].dis_arr[{id}]
  where:
    nodes[].role: 2   # a tag
