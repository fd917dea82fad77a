# From Garvels' thesis, as the benchmarks of the FIG tool have it. Both buffers hold L, and the
# first is overloaded. The question is the share of time that the second is full.
title: A finite tandem with an overloaded first node
network:
  arrival: 3
  service: [2, 6]
  capacity: L
event: {node: 2, steady_state: true}
levels: [8, 14, 21]
target_re: 5%
