# From Villén-Altamirano (Performance Evaluation, 2018).
title: Seven nodes with feedback
network:
  arrival: [1, 1, 1, 1, 1, 1, 1]
  service: [9, 9, 9, 9, 14, 14, 17]
  routing:
    - [0.1, 0.1, 0.1, 0.1, 0.2, 0.2, 0]
    - [0.1, 0.1, 0.1, 0.1, 0.2, 0.2, 0]
    - [0.1, 0.1, 0.1, 0.1, 0.2, 0.2, 0]
    - [0.1, 0.1, 0.1, 0.1, 0.2, 0.2, 0]
    - [0.1, 0.1, 0.1, 0.1, 0, 0.1, 0.3]
    - [0.1, 0.1, 0.1, 0.1, 0.1, 0, 0.3]
    - [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.2]
event: {node: 7, steady_state: true}
levels: 30
target_re: 5%
