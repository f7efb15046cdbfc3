"""The sample size that a test needs. It imports `study` and below."""
