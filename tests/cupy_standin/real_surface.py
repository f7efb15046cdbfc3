"""Print, as JSON, the names and signatures that the installed CuPy wheel really has."""

import ast
import inspect
import json

import cupy


def parameters(function):
    """(name, kind, required) for each parameter, or None where CuPy doesn't say."""
    if isinstance(function, cupy.ufunc) or not callable(function):
        return None
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        # Cython puts the signature on the docstring's first line.
        head = (function.__doc__ or "").strip().partition("\n")[0]
        try:
            arguments = ast.parse(f"def f({head.partition('(')[2].partition(' ->')[0]}: pass")
        except SyntaxError:
            return None
        found = arguments.body[0].args
        required = len(found.args) - len(found.defaults)
        return [(a.arg, 1, k < required) for k, a in enumerate(found.args)]
    return [
        (p.name, int(p.kind), p.default is p.empty and int(p.kind) not in (2, 4))
        for p in signature.parameters.values()
    ]


def surface(owner):
    names = [name for name in dir(owner) if name[0] != "_" and name in vars(owner)]
    if isinstance(owner, type):
        names = dir(owner)
    return {name: parameters(getattr(owner, name)) for name in names}


OWNERS = {
    "cupy": cupy,
    "linalg": cupy.linalg,
    "fft": cupy.fft,
    "random": cupy.random,
    "cuda": cupy.cuda,
    "runtime": cupy.cuda.runtime,
    "ndarray": cupy.ndarray,
    "ufunc": cupy.ufunc,
    "Generator": cupy.random.Generator,
    "MemoryPool": cupy.cuda.MemoryPool,
    "Device": cupy.cuda.Device,
}
print(json.dumps({name: surface(owner) for name, owner in OWNERS.items()}))
