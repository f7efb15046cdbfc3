"""PySDTest's interface and the Stata command. It may import anything but `cli`."""
