"""The public tests, one a file. Each only wires together `methods` and what lies below it."""
