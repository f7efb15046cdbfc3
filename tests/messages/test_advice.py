"""Every resampler or method that a message advises is accepted, in each test and design."""

import ast
import inspect
import itertools
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import sdx
from sdx import Residuals, Sample
from sdx.cli import main
from tests.messages.test_samples import ARM, FRAME, HISTOGRAM, ROWS, Z, arms, replicated

X, Y = np.random.default_rng(1).lognormal(0, 1.6, (2, 120))
DESIGNS = {
    "plain": lambda: (X, Y),
    "small and skewed": lambda: (X[:25], Y),
    "series": lambda: (50 + np.cumsum(Z), 50 + np.cumsum(Z[::-1])),
    "weights": lambda: (Sample(X, Y), Sample(Y, np.ones(120))),
    "clusters": lambda: (Sample(X, clusters=ROWS // 3), Sample(Y, clusters=ROWS // 3)),
    "one survey": lambda: arms(FRAME.assign(x=X), clusters="psu").values(),
    "replicates": lambda: (replicated(X), replicated(Y)),
    "frequencies": lambda: (HISTOGRAM, HISTOGRAM),
    "residuals": lambda: (Residuals(X, Z), Residuals(Y, Z)),
    "treatment": lambda: sdx.treatment_groups(X, ARM, covariates=Z),
}
TESTS = [
    "dominance_test",
    "compare",
    "maximality_test",
    "lorenz_test",
    "nondominance_test",
    "difference_band",
    "almost_dominance",
    "subsample_scan",
]
RESAMPLERS = (
    "bootstrap multiplier pooled permutation block_permutation stationary block subsampling"
)
CHOICES = {
    "resampler": RESAMPLERS.split(),
    "method": ["lfc", "adaptive", "contact", "selective", "ndm"],
}


def advice_in(message, is_series):
    """Each change of keywords that the message tells the user to make. None leaves one out."""
    for sentence in re.findall(r"\. ((?:Use|Leave|Pass|Try|Give) .*?)(?=\. [A-Z]|$)", message):
        sentence, other_method, _ = sentence.partition("with a method other than")
        also = {"method": None} if other_method else {}
        sentence = sentence.partition("dominance_test")[0]  # What follows is for another call.
        if not is_series:
            sentence = sentence.partition("for time series")[0]
        for keyword, values in CHOICES.items():
            if f"Leave {keyword} out" in sentence:
                yield {keyword: None}
            yield from (also | {keyword: value} for value in values if repr(value) in sentence)


@pytest.mark.parametrize("name", TESTS)
def test_what_is_advised_is_not_then_refused(name):
    function = getattr(sdx, name)
    known = inspect.signature(function).parameters
    usual = {"n_resamples": 19, "rng": 0, "order": 2, "orders": 2, "grid": 10}

    def outcome(samples, options):
        """The call's refusal, or None, and its warnings."""
        keywords = {k: v for k, v in (usual | options).items() if k in known and v is not None}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sdx.SdxWarning)
            try:
                function(*([samples] if "samples" in known else samples), **keywords)
            except (ValueError, TypeError) as error:
                return str(error), []
        return None, [str(warning.message) for warning in caught]

    faults, followed = [], 0
    # One option at a time, so that a second refusal can't be for another mistake.
    tried = [{}, *({k: v} for k, values in CHOICES.items() if k in known for v in values)]
    for design, paired in itertools.product(DESIGNS, (False, True)):
        samples = list(DESIGNS[design]())
        is_taken = not outcome(samples, {"paired": paired})[0]
        for options in (option | {"paired": paired} for option in (tried if is_taken else [{}])):
            refusal, warned = outcome(samples, options)
            for message in [refusal] if refusal else warned:
                for change in advice_in(message, design in ("series", "residuals")):
                    followed += 1
                    if change.keys() - known.keys():
                        faults.append(f"{design}, {options}: {message} But {name} has no {change}.")
                    elif again := outcome(samples, options | change)[0]:
                        faults.append(f"{design}, {options}: {message} Then: {again}")
    assert not faults, "\n".join(faults)
    assert followed


def test_every_flag_and_function_that_a_message_names_exists(capsys):
    def help_of(*words):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        return capsys.readouterr().out

    commands = re.findall(r"^  ([a-z]+)  ", help_of(), re.M)
    flags = set(
        re.findall(
            r"--[a-z][\w-]+", " ".join([help_of("stata", "install"), *map(help_of, commands)])
        )
    )
    texts = " ".join(
        part.value
        for path in Path(sdx.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Raise | ast.Return)
        or "warn" in getattr(getattr(node, "func", 0), "id", "")
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and isinstance(part.value, str) and " " in part.value
    )
    named = set(re.findall(r"(?<![\w-])--[a-z][\w-]+", texts))
    assert len(named) > 30
    assert sorted(named - flags) == []
    assert not {name for name in re.findall(r"\bsdx\.(\w+)", texts) if not hasattr(sdx, name)}
