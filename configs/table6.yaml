# Nicola and Zaburnenko, QEST 2005, Table 6.
title: Table 6. IRE point III-2
network:
  arrival: 0.18
  service: [0.4, 0.42]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 5}
  sdh: {b: 9}
  sdh-a: {b: 9}
