import gc
import os
import signal
from pathlib import Path

import pytest

from tests import backends

FORMULAS = {"curves", "hypotheses", "inference", "methods", "resampling"}
"""The folders whose tests get the marker `formulas`."""
RUN_ONCE = {"backend", "files", "messages", "project"}
"""The folders whose tests choose the loops themselves, or have nothing to do with them."""
THE_JAX_CASE = pytest.StashKey[bool]()

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.pop("SDX_BACKEND", None)
os.environ.pop("SDX_FALLBACK", None)
# Under "auto" the loops would take over at some test or other, and change the last bits.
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
        "--all-jax-cases", action="store_true", help="on JAX, run every case of each test, not one"
    )


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """The whole suite runs on all cores. Named files run in this process, unless -n is given."""
    asked = any(word.startswith(("-n", "--numprocesses")) for word in config.invocation_params.args)
    if config.getoption("usepdb") or (config.getoption("file_or_dir") and not asked):
        return 0
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers already fill the cores.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def _folder(node):
    return node.path.relative_to(Path(__file__).parent).parts[0]


def pytest_generate_tests(metafunc):
    """Run a test without the loops and with them. A simulation runs only with them."""
    test = metafunc.definition
    if "compiled" not in backends.SELECTED or _folder(test) in RUN_ONCE:
        return
    runs = [pytest.param(True, id="compiled", marks=pytest.mark.compiled)]
    if not test.get_closest_marker("simulation"):
        runs.insert(0, pytest.param(False, id=pytest.HIDDEN_PARAM))
    if not any(test.get_closest_marker(name) for name in ("slow", "jax", "standin", "torch")):
        metafunc.parametrize("_compiled", runs, indirect=True)


@pytest.fixture(autouse=True)
def _compiled(request):
    # Not `sdx.settings`, since the variable reaches the commands that a test starts too.
    with pytest.MonkeyPatch.context() as patch:
        if getattr(request, "param", False):
            patch.setenv("SDX_COMPILED", "1")
        yield


def _parameters(item):
    return item.callspec.params if hasattr(item, "callspec") else {}


def _has_case(item):
    """Whether the test is meant for the backend that this case of it has."""
    backend = _parameters(item).get("on", "numpy")
    if "on" in _parameters(item) and any(backend in m.args for m in item.iter_markers("not_on")):
        return False
    # The loops are NumPy's, so on other backends the two runs would be the same.
    markers = {marker.name for marker in item.iter_markers()}
    return backend == "numpy" or "compiled" not in markers or "simulation" in markers


def _keep_one_jax_case(items):
    """Drop all cases of a test on JAX but one, since each takes seconds to compile."""
    on_jax = {item for item in items if _parameters(item).get("on", "").startswith("jax")}
    kept = {}
    for item in filter(on_jax.__contains__, items):
        parameters, choice = _parameters(item), item.get_closest_marker("jax_case")
        key = item.parent, item.originalname, parameters["on"]
        if parameters["on"] == "jax32" or item.get_closest_marker("jax64"):
            kept.setdefault(key, None)
            if not choice or all(parameters[name] == v for name, v in choice.kwargs.items()):
                kept[key] = item
    for (_, name, _), item in kept.items():
        if item is None:
            raise pytest.UsageError(f"No case of {name} matches its jax_case marker.")
        item.stash[THE_JAX_CASE] = True
    return [item for item in items if item not in on_jax or THE_JAX_CASE in item.stash]


@pytest.hookimpl(tryfirst=True)  # Before -m reads the markers.
def pytest_collection_modifyitems(config, items):
    items[:] = filter(_has_case, items)
    if not config.getoption("--all-jax-cases"):
        items[:] = _keep_one_jax_case(items)
    for item in items:
        if "on" in _parameters(item):
            item.add_marker("each_backend")
        if _folder(item) in FORMULAS:
            item.add_marker("formulas")
        for name in ("jax", "standin", "torch"):
            if item.get_closest_marker(name) and not any(name in b for b in backends.SELECTED):
                item.add_marker(pytest.mark.skip(reason=f"{name} is not in SDX_TEST_BACKENDS"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    lacks_data = call.excinfo and "SDX_DATA" in str(call.excinfo.value)
    if report.skipped and THE_JAX_CASE in item.stash and not lacks_data:
        report.outcome = "failed"
        report.longrepr = "The test's only case on JAX skips. Mark it with jax_case or not_on."
    return report


def _backend_case(name):
    libraries = [library for library in ("jax", "standin", "torch") if name.startswith(library)]
    return pytest.param(name, marks=[getattr(pytest.mark, library) for library in libraries])


@pytest.fixture(params=[_backend_case(name) for name in backends.SELECTED if name != "compiled"])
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
