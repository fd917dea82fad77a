# Far too many states to solve, and nothing to tune.
title: Twenty nodes in tandem
network:
  arrival: 1
  service: [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2]
levels: [100, 1000]
target_re: 1%
methods: auto
