"""What is asked: network, event and level. Frozen, and valid once built."""
