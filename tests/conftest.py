import gc
import os
import signal

import pytest

import sdx
from tests import backends

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.pop("SDX_BACKEND", None)
os.environ.pop("SDX_FALLBACK", None)
# Under "auto" the kernels would take over at some test or other, and change the last bits.
os.environ["SDX_COMPILED"] = os.environ.get("SDX_TEST_COMPILED", "0")
# A run in the background ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The libraries hold millions of objects, and searching them for cycles so often is slow.
gc.set_threshold(50_000)

if "standin" in backends.SELECTED:
    from tests import cupy_standin

    cupy_standin.install()


def _compile_quickly():
    """The suite's JAX time is nearly all compilation, so XLA is told not to optimise."""
    from importlib.metadata import version

    flags = ["--xla_force_host_platform_device_count=4", "--xla_backend_optimization_level=0"]
    # XLA aborts on a flag that it doesn't know.
    if (0, 6) <= tuple(map(int, version("jaxlib").split(".")[:2])) <= (0, 10):
        flags.append("--xla_cpu_use_fusion_emitters=false")
        flags.append("--xla_cpu_parallel_codegen_split_count=1")
        flags.append("--xla_llvm_disable_expensive_passes=true")
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))


if any(name.startswith("jax") for name in backends.SELECTED):
    _compile_quickly()


@pytest.fixture(params=backends.SELECTED)
def on(request):
    """Each selected backend in turn."""
    with backends.activate(request.param) as active:
        yield active


@pytest.fixture(autouse=True)
def _simulate_quickly(request):
    """The kernels give the same p-values, as tests/backend/test_kernels.py shows."""
    with sdx.settings(compiled=True if request.node.get_closest_marker("simulation") else None):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import sys

    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
