# How many orders find the store before the line full? The figures are invented, and times are in minutes.
# Try: isim size production-line --probability 1e-6
title: A line whose machines block and break, in minutes
network:
  nodes:
    cut:
      arrival: 0.5
      service: {deterministic: {value: 1}}
      waiting_room: L
      next: weld
    weld:
      service: {lognormal: {mean: 1.1, cv: 0.3}}
      waiting_room: 3
      when_full: block                   # a cut part stays on its machine until there is room
      breakdowns: {up: {exponential: {mean: 120}}, down: {erlang: {phases: 2, mean: 6}}}
      next: paint
    paint:
      service: {uniform: {low: 1.6, high: 2.4}}
      servers: 2
      waiting_room: 2
      when_full: block
event: {kind: loss}
levels: [10, 20, 40]
target_re: 5%
