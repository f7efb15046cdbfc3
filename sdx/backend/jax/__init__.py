"""The JAX backend and its random streams. It is imported only when a call uses JAX."""
