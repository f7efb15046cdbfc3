"""The compiled twins of the draws and reductions. Only `sdx.process` itself imports them."""
