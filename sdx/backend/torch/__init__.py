"""The PyTorch backend and its random stream. It is imported only when a call uses PyTorch."""
