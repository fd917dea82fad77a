# From Villén-Altamirano (WSC 2009), as the benchmarks of the FIG tool have it.
title: Erlang-3 triple tandem, up to 7 at the last node
network:
  arrival: 1
  service:
    - {erlang: {phases: 3, rate: 4.5}}
    - {erlang: {phases: 3, rate: 6}}
    - {erlang: {phases: 3, rate: 9}}
  capacity: 12
event: {node: 3, steady_state: true}
levels: 7
target_re: 5%
