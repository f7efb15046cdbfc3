"""A CuPy with no GPU behind it, for tests.

It offers only names that the installed wheel has, and binds each call to the wheel's signature.
Like CuPy, it refuses to mix with NumPy arrays or to become one implicitly. It refuses the same
types as CuPy 14.0, the lowest version allowed. Inside `counting()` it keeps a ledger of what a real
GPU would have done.
"""

import inspect
import json
import operator
import subprocess
import sys
import types
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.cupy_standin.ledger import bytes_of, counting, record, record_call

__all__ = ["REAL", "counting", "install", "memory"]

REAL = defaultdict()
memory = {"free": 2**29, "pooled": 0, "used": 0, "limit": 0}
"""What the device and CuPy's pool say of themselves, in bytes."""
_current = [0]
_ATOMIC = ("int32", "uint32", "uint64", "float32", "float64")
AT_TYPES = {"add": (*_ATOMIC, "float16"), "maximum": _ATOMIC, "minimum": _ATOMIC}
"""The types that a ufunc's `at` can write to, in CuPy 14.0's `_routines_indexing.pyx`."""

_BINARY = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or"]
_IN_PLACE = [f"__i{name}__" for name in _BINARY]


def checked(owner, name, function):
    """`function`, refusing calls that the real one's signature would refuse."""
    parameters = REAL[owner][name]
    if parameters is None:
        return function
    empty = inspect.Parameter.empty
    signature = inspect.Signature(
        [
            inspect.Parameter(p, kind, default=empty if required or kind in (2, 4) else None)
            for p, kind, required in parameters
        ]
    )

    def call(*args, **kwargs):
        signature.bind(*args, **kwargs)
        return function(*args, **kwargs)

    call.__name__ = name
    return call


class Device:
    def __init__(self, device=None):
        self.id = _current[-1] if device is None else int(device)

    def __int__(self):
        return self.id

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __hash__(self):
        return self.id

    def __repr__(self):
        return f"<CUDA Device {self.id}>"

    def __enter__(self):
        _current.append(self.id)

    def __exit__(self, *error):
        _current.pop()


def unwrap(value):
    if isinstance(value, ndarray):
        if value.device.id != _current[-1]:
            raise ValueError(f"The array is on {value.device}, not on the current device")
        return value._data
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, tuple | list):
        return type(value)(map(unwrap, value))
    return value


def wrap(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value), Device())
    return tuple(map(wrap, value)) if isinstance(value, tuple | list) else value


def on_device(function):
    def call(*args, **kwargs):
        args, kwargs = unwrap(args), {k: unwrap(v) for k, v in kwargs.items()}
        with np.errstate(all="ignore"):
            result = function(*args, **kwargs)
        fresh = np.copy(result) if "out" in kwargs or function.__name__ in _IN_PLACE else result
        record_call(function.__name__, [*args, *kwargs.values()], fresh)
        return wrap(result)

    return call


class ndarray:
    __array_ufunc__ = None
    __hash__ = None
    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    dtype = property(lambda self: self._data.dtype)
    size = property(lambda self: self._data.size)
    imag = property(lambda self: ndarray(self._data.imag, self.device))

    def __init__(self, data, device):
        self._data, self.device = data, device

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get().")

    def __dlpack__(self, **kwargs):
        raise BufferError("The array is on a GPU")

    def __len__(self):
        return len(self._data)

    def __getitem__(self, key):
        parts = key if isinstance(key, tuple) else (key,)
        if any(isinstance(part, ndarray) and part.dtype == bool for part in parts):
            record(waits=["the size of a mask"])
        with self.device:
            result = self._data[unwrap(key)]
            if any(isinstance(part, ndarray | list) for part in parts):
                record_call("take", [self._data, unwrap(key)], result)
            return wrap(result)

    def __setitem__(self, key, value):
        self._data[unwrap(key)] = value = unwrap(value)
        record(launches=1, bytes_touched=2 * bytes_of(value))

    def get(self):
        record(launches=1, waits=["to the host"], bytes_copied=self._data.nbytes)
        return self._data.copy()


class ufunc:
    def __init__(self, function):
        self._call = on_device(function)
        self.at = checked("ufunc", "at", lambda _, *args: self._at(function, *args)).__get__(self)

    def __call__(self, *args, **kwargs):
        return self._call(*args, **kwargs)

    @staticmethod
    def _at(function, target, indices, values):
        if target.dtype.name not in AT_TYPES.get(function.__name__, ()):
            raise TypeError(f"cupy.{function.__name__}.at doesn't support {target.dtype}")
        operands = unwrap((target, indices, values))
        function.at(*operands[:2], np.asarray(operands[2]).astype(target.dtype, copy=False))
        # The values are first made an array of the target's type.
        is_ready = isinstance(values, ndarray) and values.dtype == target.dtype
        record(launches=2 - is_ready, bytes_touched=bytes_of(operands))


class Philox4x3210:
    def __init__(self, seed=None, *, size=-1):
        # CuPy starts whole blocks of 256 threads, and each reads a state.
        assert size > 0, "the default size differs between CuPy's releases"
        assert size % 256 == 0
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(seed)
        self.rng = np.random.default_rng(int(seed.generate_state(1, np.uint32)[0]))
        record(launches=2, generators=1, bytes_touched=2 * 64 * size)


class Generator:
    def __init__(self, bit_generator):
        self._rng = bit_generator.rng

    def integers(self, low, high=None, size=None):
        return on_device(self._rng.integers)(int(low), int(high), size)

    def standard_normal(self, size=None):
        return on_device(self._rng.standard_normal)(size)

    def random(self, size=None):
        return on_device(self._rng.random)(size)

    def binomial(self, n, p, size=None):
        if type(n) not in (ndarray, int, float) or type(p) not in (ndarray, float):
            raise TypeError("n and p must be Python numbers or CuPy arrays, and p no integer")
        return on_device(self._rng.binomial)(wrap(np.asarray(unwrap(n), np.int32)), p, size)


class MemoryPool:
    def free_bytes(self):
        return memory["pooled"]

    def used_bytes(self):
        return memory["used"]

    def get_limit(self):
        return memory["limit"]


def _searchsorted(a, v, side="left", sorter=None):
    if not isinstance(a, ndarray) or not isinstance(v, ndarray | int | float | complex):
        raise NotImplementedError("Only Python numbers and CuPy arrays can be searched for")
    return on_device(np.searchsorted)(a, v, side, sorter)


def _upload(value, dtype=None, copy=None):
    if not isinstance(value, ndarray):
        # It goes through pinned memory, so the host doesn't wait.
        array = np.array(value, dtype=dtype)
        record(launches=1, bytes_copied=array.nbytes)
        return wrap(array)
    array = np.array(value._data, dtype=dtype, copy=copy)
    record_call("array", value._data, array)
    return wrap(array)


def _module(name, owner, source=None, **own):
    """The names that `source` and the wheel's `owner` both have, and `own`, which it must have."""
    module = sys.modules[name] = types.ModuleType(name)
    module.__path__ = []
    shared = {key: getattr(source, key) for key in REAL[owner] if source and key in vars(source)}
    for key, value in shared.items():
        if isinstance(value, np.ufunc) and value.signature is None:
            setattr(module, key, ufunc(value))
        elif callable(value) and not isinstance(value, type):
            setattr(module, key, checked(owner, key, on_device(value)))
        elif not isinstance(value, types.ModuleType):
            setattr(module, key, value)
    for key, value in own.items():
        assert key in REAL[owner], f"CuPy has no {name}.{key}"
        is_function = isinstance(value, types.FunctionType)
        setattr(module, key, checked(owner, key, value) if is_function else value)
    return module


def _synchronising(function):
    def call(*args, **kwargs):
        record(launches=1, waits=[function.__name__])
        return function(*(getattr(a, "_data", a) for a in args), **kwargs)

    return call


def _complete_classes():
    others = ["lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"]
    names = [f"__{side}{name}__" for name in [*_BINARY, "matmul"] for side in ("", "r")]
    names += [f"__{name}__" for name in others]
    for name in [*names, *_IN_PLACE, "astype", "reshape", "copy", "view"]:
        setattr(ndarray, name, on_device(getattr(np.ndarray, name)))
    for name, convert in (
        ("bool", bool),
        ("int", int),
        ("float", float),
        ("index", operator.index),
    ):
        setattr(ndarray, f"__{name}__", _synchronising(convert))
    for kind in (ndarray, Generator, MemoryPool):
        for name, method in list(vars(kind).items()):
            if name[0] != "_" and isinstance(method, types.FunctionType):
                setattr(kind, name, checked(kind.__name__, name, method))


class _AnyName(dict):
    def __contains__(self, name):
        return True

    def __missing__(self, name):
        return None


def install(*, strict=True):
    """Take the place of `cupy` in this process. Unless `strict`, it only counts, with no wheel."""
    assert "cupy" not in sys.modules, "the real CuPy is already imported"
    if strict:
        script = Path(__file__).with_name("real_surface.py")
        REAL.update(json.loads(subprocess.check_output([sys.executable, script])))
    else:
        REAL.default_factory = lambda: _AnyName.fromkeys(
            [*np.__all__, *np.linalg.__all__, *np.fft.__all__]
        )
    _complete_classes()
    runtime = _module(
        "cupy.cuda.runtime",
        "runtime",
        getDeviceCount=lambda: 2,
        getDeviceProperties=lambda device: {"name": b"Stand-in"},
        memGetInfo=lambda: (memory["free"], 2**35),
    )
    cuda = _module("cupy.cuda", "cuda", Device=Device, runtime=runtime)
    _module("cupy.cuda.device", "cuda", Device=Device)
    waiting = {
        name: lambda *args, _name=name, **kwargs: wrap(
            _synchronising(getattr(np, _name))(*args, **kwargs)
        )
        for name in ("bincount", "nonzero", "unique", "repeat")
    }
    _module(
        "cupy",
        "cupy",
        np,
        ndarray=ndarray,
        asarray=_upload,
        searchsorted=_searchsorted,
        array=lambda value, dtype=None, copy=True: _upload(value, dtype, copy),
        get_default_memory_pool=lambda: MemoryPool(),
        cuda=cuda,
        linalg=_module("cupy.linalg", "linalg", np.linalg),
        fft=_module("cupy.fft", "fft", np.fft),
        random=_module("cupy.random", "random", Philox4x3210=Philox4x3210, Generator=Generator),
        **waiting,
    ).__version__ = "stand-in"
