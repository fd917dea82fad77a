"""A slow, plain simulator of real systems, which shares no code or trick with the engine."""
