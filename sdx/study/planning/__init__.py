"""Sample size planning: `required_size`, which finds n by a series of Monte Carlo studies."""
