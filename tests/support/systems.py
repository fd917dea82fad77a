"""A file that uses every key of real systems."""

SEARCH = """\
network:
  classes: [gold, bulk]
  nodes:
    app:
      replicas: 12
      balance: {shortest_of: 2}
      servers: 4
      discipline: priority
      service: {lognormal: {mean: 20, cv: 1}}
      patience: {deterministic: {value: 250}}
      next: shards
      batch: {sizes: [1, 10], probabilities: [0.7, 0.3]}
      classes:
        gold: {arrival: 1.2, batch: 1}
        bulk: {arrival: 0.05, patience: never, next: {db: 0.5}}
    shards: {service: 0.5, replicas: 20, fan_out: 5}
    db:
      servers: {schedule: {counts: [0, 12, 9], every: 60}}
      waiting_room: 4
      when_full: block
      breakdowns: {up: 0.01, down: {deterministic: {value: 25}}}
      classes:
        gold: {arrival: {users: 200, think: 0.04}, service: 4}
        bulk: {arrival: {schedule: {rates: [0, 1, 2], every: 30}}, service: 2}
event: {kind: delay, class: gold, lost: late}
levels: 300
"""


def file_of(nodes, event="{}", classes=None, levels=5):
    """The first node is on line 3, and the event on the line after the last."""
    lines = ["network:", "  nodes:", *(f"    {node}" for node in nodes), f"event: {event}"]
    if classes:
        lines[-1:] = [f"  classes: {classes}", lines[-1]]
    return "\n".join(lines + [f"levels: {levels}"] * bool(levels)) + "\n"
