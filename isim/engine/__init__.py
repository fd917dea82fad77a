"""Moves many paths under any measure, and returns tallies that merge."""
