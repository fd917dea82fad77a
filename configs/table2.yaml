# Nicola and Zaburnenko, QEST 2005, Table 2.
title: Table 2. BRE point I-2
network:
  arrival: 0.1
  service: [0.2, 0.7]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 3}
  sdh: {b: inf}
  sdh-a: {b: inf}
