"""The CuPy backend and its random stream. It is imported only when a call uses CuPy."""
