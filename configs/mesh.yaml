# Two sources, splits, merges and feedback; node 3 has two servers.
title: A mesh of five nodes with feedback
network:
  arrival: [0.6, 0.4, 0, 0, 0]
  service: [2.5, 2, 1.5, 2.2, 3]
  servers: [1, 1, 2, 1, 1]
  routing:
    - [0, 0.2, 0.5, 0.3, 0]
    - [0, 0, 0.6, 0, 0.4]
    - [0.1, 0, 0, 0.5, 0.3]
    - [0, 0.2, 0, 0, 0.5]
    - [0.1, 0, 0, 0, 0]
levels: [25, 100, 500]
target_re: 0.1%
methods: [numerical, auto]
