"""NumPy, on the host. It imports only the shared files of `backend`."""
