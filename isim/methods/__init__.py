"""One file per method: when it applies, and how it samples. `table` names them all."""
