# A common benchmark for rare-event tools. Node 1 is overloaded, which its capacity allows.
title: Two finite buffers in tandem
network:
  arrival: 3
  service: [2, 6]
  capacity: [14, 14]
event:
  node: 2
  until: node-empty
  start: [0, 1]
levels: [8, 11, 14]
replications: 1e6
methods:
  numerical:
  sda: {b: 14}
