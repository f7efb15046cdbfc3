"""CuPy, loaded on first use. It imports only the shared files of `backend`."""
