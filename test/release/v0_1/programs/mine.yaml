estimator: mine:Boxes
workspace: [[0, 20], [0, 20]]
motion: {speed: 1}
nodes:
  a: {sensor: {type: "mine:Gate", options: {pitch: 0.5}}}
  b: {sensor: {H: [0, 1], bound: 0.2}}
