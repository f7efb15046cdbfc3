"""The sample size at which a test reaches a power."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sdx._arguments import (
    check_alpha,
    check_flag,
    check_integer,
    check_number,
    check_positive,
    warn,
)
from sdx.backend.config import current_settings
from sdx.backend.libraries import is_jax_array
from sdx.backend.target import Target
from sdx.study.arguments import read_designs, read_rng, read_tests
from sdx.study.batches import default_batch_size
from sdx.study.caught_warnings import CaughtWarning, WarningCollector, capture_warnings
from sdx.study.drawing import Design
from sdx.study.identity import digest
from sdx.study.pilot import Pilot
from sdx.study.planning.curve import Trial
from sdx.study.planning.result import RequiredSize
from sdx.study.planning.steps import FIRST_SIZE, NULL_HOLDS, SearchResult, SizeSearch
from sdx.study.ready_made import ReadyMade
from sdx.study.running_tests import DEFAULTS, StudyFailure
from sdx.study.simulation import progress_bar, simulate

_FOR_TIME_SERIES = ("block_permutation", "stationary", "block", "subsampling")


def required_size(
    design: Design,
    test: Any = None,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    ratio: float = 1.0,
    min_n: int = 5,
    max_n: int = 100_000,
    replications: int = 2000,
    rng: Any = None,
    backend: str | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **keywords: Any,
) -> RequiredSize:
    """Find by simulation the smallest n at which a test rejects H0 with the probability `power`.

    If no n up to `max_n` does, as when H0 is true under the design, the result's ``n`` is None and
    a warning says why.

    Parameters
    ----------
    design : function ``(random, shape) -> (x, y)``
        As in `simulate`. `sdx.designs.from_data` makes one of a pilot sample.
    test : dict or function, optional
        As in `simulate`. By default `dominance_test`, paired if the design is a paired pilot.
    power, alpha : float
    ratio : float
        Sample x has n rows, and y has this many times as many.
    min_n, max_n : int
        No sample is smaller or larger than this.
    replications : int
        Roughly how many are simulated at sizes near the answer. Four times as many halve the width
        of its interval.
    rng, backend, executor, progress
        As in `simulate`.
    **keywords
        Keywords of `dominance_test`, such as ``order=2``, in place of a dict.

    Returns
    -------
    RequiredSize

    Examples
    --------
    >>> import sdx
    >>> plan = sdx.required_size(sdx.designs.location_shift(0.5), n_resamples=99, rng=1)
    >>> 60 < plan.n < 80
    True
    """
    alpha, ratio = check_alpha(alpha), check_positive("ratio", ratio)
    if not alpha < check_number("power", power) < 1:
        raise ValueError(
            f"power must lie between alpha ({alpha:g}) and 1, such as 0.8 for 80%; got {power!r}."
        )
    replications = check_integer("replications", replications, low=240)
    progress = current_settings().progress if progress is None else check_flag("progress", progress)
    limits = _read_limits(min_n, max_n, ratio)
    designs = read_designs({_name_of(design): design})
    pilot = design if isinstance(design, Pilot) else None
    test = _read_test(test, keywords, pilot)
    if not callable(test):
        _check_keywords(DEFAULTS | test, alpha, ratio, pilot)
    seed, on_host = read_rng(rng, {})
    if backend is None and is_jax_array(rng):  # The studies get integer seeds in the key's place.
        backend = Target.select(None, rng).name
    options = {"backend": backend, "executor": executor}
    with progress_bar(progress, 0, replications) as advance:
        simulator = Simulator(
            designs, _name_of(test), test, alpha, ratio, seed, on_host, options, advance
        )
        search = SizeSearch(simulator, float(power), alpha, *limits, replications)
        try:
            finding = search.run()
        except StudyFailure as error:
            if simulator.latest_size > FIRST_SIZE:
                raise
            raise StudyFailure(f"{error} If it needs larger samples, raise min_n.") from error
    collector = WarningCollector()
    # That hint is for those who lay out a batch themselves.
    hint = " Observations lie on the last axis."
    collector.add("search", [(kind, text.replace(hint, "")) for kind, text in simulator.caught])
    collector.flush()
    _warn_of_shortfall(finding, search)
    outcome, n, curve = finding
    return RequiredSize(
        outcome=outcome,
        n=n,
        sizes=None if n is None else sizes_at(n, ratio),
        interval=_interval(finding, search.low),
        power=curve.power(n) if n and curve else search.trials[-1].rate,
        target=search.target,
        alpha=alpha,
        ratio=ratio,
        limits=limits,
        design=next(iter(designs)),
        test=simulator.test_name,
        seed=None if on_host else seed,
        backend=simulator.backend,
        _trials=tuple(search.trials),
        _curve=curve,
        _pilot=pilot,
        _order=None if callable(test) else (DEFAULTS | test)["order"],
    )


def _read_limits(min_n: Any, max_n: Any, ratio: float) -> tuple[int, int]:
    """The range of x's size in which both samples keep to the limits."""
    min_n = check_integer("min_n", min_n, low=2)
    max_n = check_integer("max_n", max_n, low=min_n)
    low, high = math.ceil(min_n / min(ratio, 1)), math.floor(max_n / max(ratio, 1))
    if low > high:
        raise ValueError(
            f"At ratio={ratio:g} no two sizes lie between min_n={min_n} and max_n={max_n}. Widen "
            "those limits."
        )
    return low, high


def _read_test(test: Any, keywords: dict[str, Any], pilot: Pilot | None) -> Any:
    """Return the test as a function, or as one dict from `test` and the loose keywords."""
    if test is None or isinstance(test, Mapping):
        if twice := keywords.keys() & (test or {}).keys():
            raise TypeError(f"{min(twice)} is given in test and as a keyword. Give it once.")
        test = {"paired": bool(pilot and pilot.paired), **(test or {}), **keywords}
    elif keywords:
        raise TypeError(
            f"{min(keywords)} is no keyword of required_size with a test that is a function. "
            "Bind the function's keywords with functools.partial."
        )
    return read_tests({"dominance_test": test})["dominance_test"]


def _check_keywords(test: dict[str, Any], alpha: float, ratio: float, pilot: Pilot | None) -> None:
    """Refuse options under which no size has power, and warn of those that a pilot can't serve."""
    if test["paired"] and ratio != 1:
        raise ValueError(f"Paired samples have one size, so ratio must be 1; got {ratio:g}.")
    resampler = getattr(test["resampler"], "name", test["resampler"])
    resamples = check_integer("n_resamples", test["n_resamples"])
    if resampler != "subsampling" and 1 / (resamples + 1) > alpha:
        raise ValueError(
            f"n_resamples is {resamples}, so the test can't reject at alpha={alpha:g} at any size. "
            f"Use at least {math.ceil(1 / alpha) - 1}."
        )
    if pilot and resampler in _FOR_TIME_SERIES:
        warn(
            f"resampler={resampler!r} is for time series, but a pilot's rows are drawn "
            "independently. Dependent series usually need more data than this finds. Use a design "
            "such as sdx.designs.ar1 or sdx.designs.garch."
        )


def _name_of(part: Any) -> str:
    """A short name for a design or a test, written as a call where it has options."""
    if isinstance(part, dict):
        shown = (f"{key}={_short(value)}" for key, value in part.items())
        return f"dominance_test({', '.join(shown)})"
    if isinstance(part, partial):
        shown = (f"{key}={_short(value)}" for key, value in part.keywords.items())
        return f"{_name_of(part.func)}({', '.join(shown)})"
    if isinstance(part, ReadyMade):
        return repr(part)
    return getattr(part, "__qualname__", type(part).__name__).replace(".<locals>", "")


def _short(value: Any) -> str:
    text = getattr(value, "__name__", None) or repr(value)
    return text if len(text) <= 60 and "\n" not in text else "..."


def _interval(finding: SearchResult, least: int) -> tuple[int, int] | None:
    """The 95% interval for n in whole numbers, widened to hold the size that is reported."""
    if finding.n is None or finding.curve is None:
        return None
    low, high = map(math.ceil, finding.curve.interval)
    return max(low, least), max(high, finding.n)


def _warn_of_shortfall(finding: SearchResult, search: SizeSearch) -> None:
    """Warn if no size was found, or if the last trial fell three standard errors short."""
    last = search.trials[-1]
    seen = f"At n = {last.n:,} the test rejected {last.rejections:,} of {last.replications:,} times"
    if finding.outcome == NULL_HOLDS:
        warn(f"No size was found, because H0 seems to be true under this design. {seen}.")
    elif finding.n is None:
        warn(f"No size was found, because the power is out of reach within max_n. {seen}.")
    elif last.excess(search.target) < -3:
        warn(
            f"{seen}, which is well below the fitted curve, so the power may level off short of "
            f"{search.target:g}. Check n = {finding.n:,} and larger sizes with sdx.simulate."
        )


def sizes_at(n: int, ratio: float) -> tuple[int, int]:
    """The sizes of x and y: n, and ratio * n rounded up."""
    # Rounded first, since 1.1 * 50 is above 55.
    return n, math.ceil(round(ratio * n, 6))


@dataclass
class Simulator:
    """Runs a study at one size for each call, with a new seed, and returns it as a `Trial`."""

    designs: dict[str, Design]
    test_name: str
    test: Any
    alpha: float
    ratio: float
    seed: int
    on_host: bool
    options: dict[str, Any]
    advance: Callable[[int], Any]
    backend: str = ""
    latest_size: int = 0
    caught: list[CaughtWarning] = field(default_factory=list)
    """The latest study's warnings. Those of sizes that the search has left behind don't count."""
    _calls: int = 0

    def __call__(self, n: int, count: int, is_scout: bool) -> Trial:
        self._calls, self.latest_size = self._calls + 1, n
        seed = int(digest(self.seed, self._calls), 16)
        size = n if self.ratio == 1 else sizes_at(n, self.ratio)
        # A study computes whole batches, so they are cut to fit.
        batches = math.ceil(count / default_batch_size(size))
        with capture_warnings() as self.caught:
            study = simulate(
                self.designs,
                {self.test_name: self._scouting_test() if is_scout else self.test},
                n=[size],
                replications=count,
                batch_size=math.ceil(count / batches),
                alpha=self.alpha,
                rng=np.random.default_rng(seed) if self.on_host else seed,
                progress=False,
                **self.options,
            )
        self.backend = study.backend
        self.advance(0 if is_scout else count)
        (pvalues,) = study.pvalues.values()
        return Trial(n, count, int(np.sum(pvalues <= self.alpha)), float(pvalues.mean()), is_scout)

    def _scouting_test(self) -> Any:
        """The test with just enough resamples for two p-values at or below alpha."""
        if callable(self.test):
            return self.test
        resamples = (DEFAULTS | self.test)["n_resamples"]
        return self.test | {"n_resamples": min(resamples, math.ceil(2 / self.alpha) - 1)}
