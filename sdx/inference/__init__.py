"""Statistics, p-values, multiple testing and each test's computation."""
