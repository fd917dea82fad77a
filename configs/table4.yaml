# Nicola and Zaburnenko, QEST 2005, Table 4.
title: Table 4. ERE point II-2
network:
  arrival: 0.1
  service: [0.4, 0.5]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 4}
  sdh: {b: 7}
  sdh-a: {b: 7}
