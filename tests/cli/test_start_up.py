"""What a short command leaves undone, so that it is quick."""

import gc

from tests.backend.test_selector import in_a_new_process
from tests.cli.test_status import FILE


def test_a_small_verdict_loads_no_optional_library():
    code = f"""
import gc
from sdx.cli import main
sys.argv = ["sdx", "verdict", {FILE!r}, "steady", "volatile", "--paired"]
main()
optional = ("numba", "llvmlite", "scipy", "matplotlib", "tqdm", "jax", "torch", "distributed")
loaded = [name for name in optional if name in sys.modules]
print(loaded, gc.isenabled(), gc.get_freeze_count() > 9999)"""
    assert in_a_new_process(code, SDX_COMPILED="").splitlines()[-1] == "[] True True"


def test_a_program_that_calls_the_command_keeps_its_garbage_collector(run):
    before = gc.get_freeze_count()
    run("test", FILE, "steady", "volatile")
    assert gc.get_freeze_count() <= before
