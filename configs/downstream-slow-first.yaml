# The problem of Miretskiy, Scheinhardt and Mandjes, who print no table.
title: Overflow of the second queue, μ1 < μ2
network:
  arrival: 0.1
  service: [0.35, 0.55]
event:
  node: 2
levels: [20, 50, 100]
replications: 1e6
methods: [numerical, jn, subsolution]
