# Nicola and Zaburnenko, QEST 2005, Table 5.
title: Table 5. IRE point III-1
network:
  arrival: 0.18
  service: [0.42, 0.4]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 7}
  sdh: {b: 6}
  sdh-a: {b: 5}
