"""JAX's code for a GPU, run on the CPU; and the check that compiles it, less the compiler."""

import inspect
from functools import partial

import numpy as np
import pytest

import sdx
from benchmarks.xla.programs import Program, read_program
from tests.backends import needs_jax

X, Y = np.random.default_rng(0).normal(size=(2, 3, 60))

TEXT = """HloModule example

%add_into (a: f32[10], i: s32[40,1], u: f32[40]) -> f32[10] {
  %a = f32[10]{0} parameter(0)
  %i = s32[40,1]{1,0} parameter(1)
  %u = f32[40]{0} parameter(2)
  ROOT %s = f32[10]{0} scatter(%a, %i, %u), update_window_dims={}, to_apply=%add
}

%turn (state: (f32[10], s32[40,1], f32[40])) -> f32[10] {
  %state = (f32[10]{0}, s32[40,1]{1,0}, f32[40]{0}) parameter(0)
  %a = f32[10]{0} get-tuple-element(%state), index=0
  %i = s32[40,1]{1,0} get-tuple-element(%state), index=1
  %u = f32[40]{0} get-tuple-element(%state), index=2
  ROOT %f = f32[10]{0} fusion(%a, %i, %u), kind=kInput, calls=%add_into
}

ENTRY %main (l: f64[2,5], r: f64[5,3]) -> f64[2,3] {
  %l = f64[2,5]{1,0} parameter(0)
  %r = f64[5,3]{1,0} parameter(1)
  %w = (f32[10]{0}) while(%l), body=%turn, backend_config={"known_trip_count":{"n":"7"}}
  ROOT %p = (f64[2,3]{1,0}, s8[4]{0}) custom-call(%l, %r), {"lhs_contracting_dimensions":["1"]}
}
"""


def test_a_programs_work_is_counted_once_a_turn():
    traffic = 7 * 4 * (10 + 40 + 40 + 10) + 8 * (10 + 15 + 6) + 4
    assert read_program(TEXT, 99) == Program(2, 8, 7, 0, 7, 280, 1, 60, traffic, 99, 0)
    open_ended = read_program(TEXT.replace("known_trip_count", "other"), 0)
    assert (open_ended.turns, open_ended.open_loops) == (1, 1)
    called = TEXT.replace("%r), {", '%r), custom_call_target="xla_python_gpu_callback", {')
    assert read_program(called, 0).callbacks == 1


@needs_jax
@pytest.mark.parametrize(
    ("program", "must_fail", "status"),
    [
        (Program(temporary=100), None, 0),
        (Program(temporary=101), None, 1),
        (Program(callbacks=1), None, 1),
        (Program(callbacks=1), "host", 0),
        (Program(callbacks=1), "memory", 1),
        (Program(), "memory", 1),
        (None, None, 1),
    ],
)
def test_the_commands_exit_status(monkeypatch, capsys, program, must_fail, status):
    from benchmarks.xla import __main__ as command

    monkeypatch.setattr(command, "cases", lambda: [command.Case("a", list, 100, must_fail)])
    monkeypatch.setattr(command, "measure", lambda *_: program._replace())
    assert command.main([]) == status
    assert capsys.readouterr().out.count("FAILED") == 2 * status


@needs_jax
def test_every_function_with_a_backend_is_compiled():
    from benchmarks.xla import cases

    functions = [f for name in sdx.__all__ if inspect.isfunction(f := getattr(sdx, name))]
    names = {f.__name__ for f in functions if "backend" in inspect.signature(f).parameters}
    missing = {name for name in names if f"sdx.{name}" not in inspect.getsource(cases)}
    assert missing == {"settings", "required_size"}  # The second only runs studies.


def with_replicates(values):
    changes = np.random.default_rng(1).choice([0.5, 1.5], (60, 32))
    return sdx.Sample(values[0], np.ones(60), replicate_weights=changes, fay=0.5)


@needs_jax
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
@pytest.mark.parametrize(("design", "grid"), [(np.asarray, 8), (with_replicates, 400)])
def test_the_code_for_a_gpu_gives_numpys_answer(design, grid):
    from benchmarks.xla.card import gpu_code

    test = partial(sdx.dominance_test, design(X), design(Y), order=2, grid=grid, n_resamples=39)
    expected = test(rng=np.random.default_rng(0))
    with gpu_code(), sdx.settings(memory="100kB"):
        found = test(rng=np.random.default_rng(0), backend="jax")
    np.testing.assert_allclose(found.null_distribution, expected.null_distribution, atol=1e-4)
    np.testing.assert_allclose(found.pvalue, expected.pvalue, rtol=1e-6)


@needs_jax
@pytest.mark.slow
def test_the_budget_changes_no_result_of_the_code_for_a_gpu():
    """A GPU draws its permutations in another way than a CPU does."""
    from benchmarks.xla.card import gpu_code

    def test(memory):
        with gpu_code(), sdx.settings(memory=memory):
            return sdx.dominance_test(
                X, Y, resampler="permutation", grid=8, n_resamples=39, rng=0, backend="jax"
            )

    chunked, whole = test("50kB"), test("1GB")
    np.testing.assert_array_equal(chunked.pvalue, whole.pvalue)
    np.testing.assert_allclose(chunked.null_distribution, whole.null_distribution, atol=1e-6)
