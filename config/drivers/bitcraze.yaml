# Bitcraze Loco Positioning in two-way ranging mode, under Crazyswarm2
# (github.com/IMRCLab/crazyswarm2). It reads a custom log topic whose variables are
# ranging.distance0 to ranging.distance5 and then ranging.state. id: the anchor, 0 to 5.
types: [LogDataGeneric]
topic_words: [rang, dist, loco, lps]   # the type serves every log block
slots: 6
source:
  topic: cf231/ranging
  value: values[{id}]
  where:
    values[6].bit{id}: 1   # the anchor answered; otherwise the last distance stays
  stamp: arrival           # the header has the time of reception
