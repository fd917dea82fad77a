"""The laws of times: between arrivals, and of one service."""
