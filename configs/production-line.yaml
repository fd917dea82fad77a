# How many orders find the store before the line full? The figures are invented.
# Try: isim size production-line --probability 1e-6
title: A line whose machines block and break
network:
  nodes:
    cut:
      service: {deterministic: {value: 1min}}
      arrival: 30/h
      waiting_room: L
      next: weld
    weld:
      service: {lognormal: {mean: 66s, cv: 0.3}}
      waiting_room: 3
      when_full: block                   # a cut part stays on its machine until there is room
      breakdowns: {up: {exponential: {mean: 2h}}, down: {erlang: {phases: 2, mean: 6min}}}
      next: paint
    paint:
      service: {uniform: {low: 1.6min, high: 2.4min}}
      servers: 2
      waiting_room: 2
      when_full: block
event: {kind: loss}
levels: [10, 20, 40]
target_re: 5%
