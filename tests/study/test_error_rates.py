"""The manual's page of error rates is what its benchmark measured."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.error_rates import SECTIONS, store
from benchmarks.error_rates.goldman_kaplan import pointwise_levels
from benchmarks.error_rates.page import PAGE, page_text
from benchmarks.error_rates.section import FALSE, Section
from sdx import designs


def test_the_page_shows_every_rate_and_no_other():
    rates = store.load()
    assert set(rates) == {cell.place for section in SECTIONS for cell in section.cells()}
    assert PAGE.read_text(encoding="utf-8") == page_text(SECTIONS, rates)


def test_a_stored_rate_can_be_repeated():
    (section,) = (one for one in SECTIONS if one.name == "the-closed-form")
    (measured,) = section.measure([next(section.cells())])
    assert measured == pytest.approx({place: store.load()[place] for place in measured}, abs=0.051)


def test_cells_that_miss_their_bound_are_marked():
    same = designs.location_shift(0)
    columns = {"a": {"at_least": 40}, "b": {"rival": ("a", 3)}}
    section = Section("T", "", {"true": same, f"{FALSE}f": same}, columns, {"n": 9})
    places = [cell.place for cell in section.cells()]
    for rates, marked in [([6.5, 6.6, 40, 37], ["6.6"]), ([5, 5, 39, 35], ["39.0", "35.0"])]:
        table = page_text([section], dict(zip(places, rates, strict=True))).split("## T")[-1]
        assert table.split("**")[1::2] == marked


def test_the_peers_level_is_where_its_two_quantiles_meet():
    kx, ky = np.array([[1, 5, 12], [0, 2, 19]])
    level = pointwise_levels(12, 20)[kx, ky]
    lower, upper = stats.beta.ppf(level, kx, 13 - kx), stats.beta.isf(level, ky + 1, 20 - ky)
    np.testing.assert_allclose(lower, upper, rtol=1e-4)
