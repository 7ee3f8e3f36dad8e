# Nooploop LinkTrack, a tag's Tag_Frame0 (github.com/nooploop-dev/nlink_parser).
# id: the anchor, 0 to 7.
types: [LinktrackTagframe0]
source:
  topic: nlink_linktrack_tagframe0
  value: dis_arr[{id}]
