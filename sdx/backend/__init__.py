"""The only code that knows NumPy from CuPy from JAX. It imports no other folder.

`base` has the primitives, `streams` the draws and `workspace` the loops. Each library overrides
them in its own folder, and `selector`, `seeds` and `running` stand above those.
"""

from sdx.backend.base import Array, Backend
from sdx.backend.job import Chunk
from sdx.backend.streams import Draw, Stream
from sdx.backend.workspace import Workspace

__all__ = ["Array", "Backend", "Chunk", "Draw", "Stream", "Workspace"]
