"""The event engine: one path at a time, and each customer in it, in a compiled kernel."""
