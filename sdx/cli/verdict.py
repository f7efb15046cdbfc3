"""The command `sdx verdict`, whose exit status can gate a build."""

from __future__ import annotations

import argparse
from typing import Any

from sdx.cli.flags import CURVE
from sdx.cli.messages import tell
from sdx.cli.testing import Command, add_parser

_PASSED, _FAILED, _UNDECIDED = 0, 1, 3


class _VerdictCommand(Command):
    def __call__(self, arguments: argparse.Namespace) -> int | None:
        for flag in ("check", "shares"):
            if getattr(arguments, flag) and arguments.tolerance is None:
                raise ValueError(f"--{flag} needs --tolerance, such as --tolerance 2%.")
        if arguments.check and arguments.by and not (arguments.baseline or arguments.groups):
            raise ValueError("--check with --by needs --baseline NAME, the group to measure by.")
        result = self.run(arguments)
        return _check(result) if arguments.check else None


def _check(result: Any) -> int:
    """Return the exit status, and say which sample was held against which."""
    if result.baseline is None and len(result.names) > 2:
        raise ValueError("--check of more than two samples needs --baseline NAME.")
    base = result.names[1] if result.baseline is None else result.baseline
    answers = {name: result.within_tolerance(name, base) for name in result.names if name != base}
    for answer, status, outcome, finding in (
        (False, _FAILED, "failed", "worse than {} by more than the tolerance"),
        (None, _UNDECIDED, "undecided", "not shown to be within the tolerance of {}, or beyond it"),
        (True, _PASSED, "passed", "within the tolerance of {}"),
    ):
        if names := [repr(name) for name in answers if answers[name] is answer]:
            subject = f"{', '.join(names)} {'is' if len(names) == 1 else 'are'}"
            tell(f"check {outcome}: {subject} {finding.format(f'the baseline {base!r}')}.")
            return status
    raise AssertionError("every sample has one of the three answers")


_VERDICT = _VerdictCommand(
    "verdict",
    "say which of two or more samples is better, and where",
    (
        *CURVE,
        *("orders", "series", "sequential", "baseline", "tolerance", "shares"),
        *("support", "n_resamples", "seed"),
    ),
    (
        "wages.dta wage --by region --plot verdict.png",
        "scores.csv model_a model_b model_c --paired",
        "returns.csv steady volatile --paired --series",
        "runs.csv ms --by build --lower-is-better --baseline old --tolerance 2% --check",
        "so_far.csv canary stable --lower-is-better --tolerance 5% --sequential --check",
    ),
    two_samples=False,
)


def add_command(commands: Any) -> None:
    gate = add_parser(commands, "verdict", _VERDICT).add_argument_group("gating a build")
    gate.add_argument(
        "--check",
        action="store_true",
        help="set the exit status: 0 if every sample is within --tolerance of the baseline, 1 if "
        "one is shown to be worse than that, 3 if the data can't tell; of two samples, the second "
        "is the baseline unless --baseline names one",
    )
