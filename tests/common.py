"""Small things that many tests use."""

import math

import pytest

ignore_doubts = pytest.mark.filterwarnings(
    "ignore:The contact set is too narrow", "ignore:The data are skewed"
)
"""For tests of formulas, whose samples are small for speed."""


def text(result):
    return " ".join(str(result).split())


def assert_rate(rate, replications, low=0.0, high=0.05):
    """The true rate may lie between `low` and `high`, within 3.3 standard errors."""
    errors = [3.3 * math.sqrt(bound * (1 - bound) / replications) for bound in (low, high)]
    assert low - errors[0] <= rate <= high + errors[1]
