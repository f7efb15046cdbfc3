"""Monte Carlo studies: designs, batches, executors, checkpoints. It imports `hypotheses` down."""
