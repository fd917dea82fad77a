"""The engine for Jackson networks, which moves the jump chain and needs no clocks."""
