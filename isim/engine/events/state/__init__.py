"""All that the kernel knows: the model, one path through it, and the plan for splitting it."""
