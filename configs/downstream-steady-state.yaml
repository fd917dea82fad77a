# The network of table5, by the regenerative ratio.
title: Share of time that the second queue is at or above the level
network:
  arrival: 0.18
  service: [0.42, 0.4]
event:
  node: 2
  steady_state: true
levels: [25, 50]
replications: 1e6
methods:
  numerical:
  sda: {b: 7}
  subsolution:
