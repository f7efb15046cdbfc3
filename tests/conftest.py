import gc
import os
import signal

import pytest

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


def pytest_addoption(parser):
    parser.addoption(
        "--one-jax-case", action="store_true", help="on JAX, run only the last case of each test"
    )


def pytest_collection_modifyitems(config, items):
    last, dropped = {}, set()
    for item in items if config.getoption("--one-jax-case") else ():
        backend = item.callspec.params.get("on", "") if hasattr(item, "callspec") else ""
        if backend.startswith("jax"):
            dropped.add(item)
            last[item.path, item.originalname, backend] = item
    dropped -= set(last.values())
    config.hook.pytest_deselected(items=list(dropped))
    items[:] = [item for item in items if item not in dropped]


@pytest.fixture(params=backends.SELECTED)
def on(request):
    """Each selected backend in turn."""
    with backends.activate(request.param) as active:
        yield active


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import sys

    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
