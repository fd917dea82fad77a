"""Time reversal: start just below the level and run the network backwards until it drains."""
