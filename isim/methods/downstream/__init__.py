"""Overflow of the second queue of a tandem (Miretskiy, Scheinhardt and Mandjes)."""
