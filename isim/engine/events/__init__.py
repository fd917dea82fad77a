"""The engine for any times, which moves each path from one event to the next."""
