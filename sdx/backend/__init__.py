"""The only code that knows NumPy from CuPy from JAX."""

from sdx.backend.base import Array, Backend
from sdx.backend.streams import Chunk, Draw, Stream
from sdx.backend.workspace import Workspace

__all__ = ["Array", "Backend", "Chunk", "Draw", "Stream", "Workspace"]
