"""Splitting and long runs: weighted paths of the event engine, copied as they near the event."""
