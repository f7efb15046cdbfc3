"""The only code that tells NumPy, CuPy, JAX and PyTorch apart. It imports no other folder.

`base` has the primitives, `streams` the draws and `context` the loops. Each library overrides
them in its own folder, and `selector`, `seeds` and `running` stand above those.
"""

from sdx.backend.base import Array, Backend
from sdx.backend.context import Context
from sdx.backend.job import Chunk
from sdx.backend.streams import Draw, Stream

__all__ = ["Array", "Backend", "Chunk", "Context", "Draw", "Stream"]
