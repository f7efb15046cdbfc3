"""JAX, loaded on first use. It imports the shared files of `backend`, and NumPy's folder."""
