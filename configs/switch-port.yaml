# How many packets must the output buffer hold? The figures are invented, and times are in ms.
# Try: isim size switch-port --probability 1e-9
title: A 1 Gbit/s switch port with three on/off sources
network:
  # Each source sends 70 packets a ms while on. It is on for 0.1 ms and off for 0.4 ms, on average.
  # The phases stand for 0, 1, 2 and 3 sources on.
  arrival:
    mmpp:
      rates: [0, 70, 140, 210]
      switching:
        - [0, 7.5, 0, 0]
        - [10, 0, 5, 0]
        - [0, 20, 0, 2.5]
        - [0, 0, 30, 0]
  # Packets of 64 and 1,500 bytes, at 125,000 bytes a ms.
  service:
    - {discrete: {probabilities: [0.4, 0.6], values: [64, 1500], speed: 125000}}
  capacity: L   # in packets, with the one being sent
event: {kind: loss}
levels: [16, 32, 64]
target_re: 5%
