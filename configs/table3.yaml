# Nicola and Zaburnenko, QEST 2005, Table 3.
title: Table 3. ERE point II-1
network:
  arrival: 0.1
  service: [0.5, 0.4]
levels: [25, 50, 100]
replications: 1e6
methods:
  numerical:
  pw:
  sda: {b: 5}
  sdh: {b: 3}
  sdh-a: {b: 2}
