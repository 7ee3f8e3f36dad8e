# Decawave/Qorvo DWM1001 with the stock firmware (github.com/ctu-vras/dwm1001_ros). The topic has
# the tag's id, as in ID_5722/distances. id: the anchor's four hex digits, as text.
types: [UWBMeas]
source:
  topic: distances
  value: measurements[].dist
  id_field: measurements[].id
