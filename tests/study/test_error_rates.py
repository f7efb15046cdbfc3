"""The manual's page of error rates is what its benchmark measured."""

import re

import numpy as np
import pytest
from scipy import stats

from benchmarks.error_rates import SECTIONS, store
from benchmarks.error_rates.goldman_kaplan import pointwise_levels
from benchmarks.error_rates.page import DESCRIPTIONS, PAGE, TEXT, descriptions, filled
from benchmarks.error_rates.section import FALSE, Place, Section
from sdx import designs


def test_the_page_and_its_downloads_are_up_to_date():
    rates = store.load()
    assert set(rates) == {cell.place for section in SECTIONS for cell in section.cells()}
    assert PAGE.read_text(encoding="utf-8") == filled(TEXT.read_text(encoding="utf-8"), rates)
    assert DESCRIPTIONS.read_text(encoding="utf-8") == descriptions(SECTIONS)


def test_the_page_quotes_every_section():
    text = TEXT.read_text(encoding="utf-8")
    quoted = {name for own in re.findall(r"\{\w+ (.*?)[;}]", text) for name in own.split(" & ")}
    assert {section.name for section in SECTIONS} <= quoted


def test_a_range_keeps_power_apart_from_errors():
    rates = {
        Place("s", "low", "a", ""): 1.0,
        Place("s", "high", "b", ""): 6.0,
        Place("s", f"{FALSE}shift", "a", ""): 80.4,
        Place("t", "other", "a", ""): 9.0,
    }
    text = "{span s} {worst s} {most s & t; ; a} {rate s; false}"
    assert filled(text, rates) == "1.0\N{EN DASH}6.0% high 9.0% 80%"
    for mistake in ("{rate s}", "{span s; none}"):
        with pytest.raises(ValueError, match="matches"):
            filled(mistake, rates)


def test_a_stored_rate_can_be_repeated():
    (section,) = (one for one in SECTIONS if one.name == "the-closed-form")
    (measured,) = section.measure([next(section.cells())])
    assert measured == pytest.approx({place: store.load()[place] for place in measured}, abs=0.051)


def test_cells_that_miss_their_bound_fail():
    same = designs.location_shift(0)
    columns = {"a": {"at_least": 40}, "b": {"rival": ("a", 3)}}
    section = Section("T", "", {"true": same, f"{FALSE}f": same}, columns, {"n": 9})
    places = [cell.place for cell in section.cells()]
    for values, missed in [([6.5, 6.6, 40, 37], [6.6]), ([5, 5, 39, 35], [39, 35])]:
        rates = dict(zip(places, values, strict=True))
        assert [rates[cell.place] for cell in section.cells() if cell.fails(rates)] == missed


def test_the_peers_level_is_where_its_two_quantiles_meet():
    kx, ky = np.array([[1, 5, 12], [0, 2, 19]])
    level = pointwise_levels(12, 20)[kx, ky]
    lower, upper = stats.beta.ppf(level, kx, 13 - kx), stats.beta.isf(level, ky + 1, 20 - ky)
    np.testing.assert_allclose(lower, upper, rtol=1e-4)
