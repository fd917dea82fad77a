# De Boer, Nicola and Rubinstein, WSC 2000, section 4.
title: Cross-entropy on four nodes in tandem
network:
  arrival: 0.09
  service: [0.23, 0.227, 0.227, 0.226]
levels: [25, 50, 100, 200]
replications: 1e5
methods:
  numerical:
  sda: {b: 10}
