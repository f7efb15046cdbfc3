"""Monte Carlo studies of size and power: designs, batches, executors and checkpoints."""
