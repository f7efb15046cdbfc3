"""What the cells of a column mean: numbers, missing values, groups and dates."""
