"""What is allowed in an experiment, but is more often a slip than meant."""

from isim.experiment.spec import Document


def cautions(experiment: Document) -> list[str]:
    """Of an experiment as plain data, so that a saved result carries them too."""
    network, found = experiment["network"], []
    nodes = zip(network.get("servers", ()), network.get("capacity", ()), strict=True)
    for node, (servers, capacity) in enumerate(nodes, start=1):
        room = min(experiment["levels"]) if capacity == "L" else capacity
        if "inf" not in (servers, room) and room < servers:
            found.append(
                f"Node {node} cannot use all its {servers} servers with a capacity of {room}, "
                f"which counts those in service too. For {room} waiting "
                f"place{'s' * (room > 1)}, write {servers + room}."
            )
    return found
