"""Turns a result, as plain data, into a table, an export or a plot."""
