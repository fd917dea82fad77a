# The H2/Bim/1 → ·/Bim/1 study, Table I. Times are in seconds, sizes in bits, speeds in bit/s.
title: Table I. Bursty arrivals and two packet sizes
network:
  arrival: {hyperexponential: {probabilities: [0.1, 0.9], rates: [200, 4000]}}
  service:
    - {discrete: {probabilities: [0.3, 0.7], values: [400, 12000], speed: 9.01e7}}
    - {discrete: {probabilities: [0.3, 0.7], values: [400, 12000], speed: 9e7}}
levels: [10, 25, 50, 100]
replications: 1.6e6
methods:
  com-p: {b: {10: 3, 25: 3, 50: 4, 100: 5}}
  com-theta: {b: {10: 3, 25: 3, 50: 4, 100: 5}}
sweep:
  b: 1..10
