import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdx.files.errors import TableError


def column(*cells, delimiter=","):
    return f"x{delimiter}g\n" + "".join(f'"{cell}"{delimiter}a\n' for cell in cells)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567", 1234567),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1,5E-3", 0.0015),
        ("$1,234.50", 1234.5),
        ("-$5", -5),
        ("$-5", -5),
        ("$ (5.25)", -5.25),
        ("(5,5 €)", -5.5),
        ("EUR 7", 7),
        ("\u22123", -3),
        ("3-", -3),
        ("\uff11\uff0e\uff15", 1.5),
        ("'12", 12),
        ("1.1%", 0.011),
        ("(2,5 %)", -0.025),
    ],
)
def test_spellings(read, text, value):
    assert read(column(text, "0")).numbers("x").tolist() == [value, 0]


@pytest.mark.parametrize(
    "text",
    ["12abc", "1_000", "0x10", "10²", "1 2", "1,23,4", "(-5)", "(5", "5-3", "-", "<5", "$5%"],
)
def test_near_numbers_are_refused_with_line_and_text(read, text):
    with pytest.raises(TableError) as caught:
        read(column("1", text, "2")).numbers("x")
    assert f"line 3, column 'x': {text!r} is {'a bound, ' * (text == '<5')}not a number" in str(
        caught.value
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "inf"], "line 3.*not finite"),
        (["1", "1e999"], "line 3.*not finite"),
        (["1", "9" * 400], "line 3"),
        (["True", "False"], "line 2.*truth value.*1 more cell"),
        (["31.01.2024"], "is a date"),
        (["1.5", "2,5"], "line 3.*does not fit the decimal point"),
        (["5%", "3"], "line 3.*one unit"),
        (["$5", "€3"], "one unit"),
        (["950", "1,234"], "line 3.*--decimal point to read 1234 or --decimal comma to read 1.234"),
        (["oops", "1", "2"], "line 2.*'oops'"),
    ],
)
def test_unreadable_columns(read, cells, message):
    with pytest.raises(TableError, match=message):
        read(column(*cells)).numbers("x")


@pytest.mark.parametrize(
    ("content", "decimal", "expected"),
    [
        (column("1,234", "950"), ".", [1234, 950]),
        (column("1,234", "950"), ",", [1.234, 950]),
        (column("1.234", "950"), ",", [1234, 950]),
        (column("1.234", "950"), None, [1.234, 950]),
        (column("1,234", "2,5"), None, [1.234, 2.5]),
        ("x;y\n1.234;0,5\n950;1\n", None, [1234, 950]),
        ("x;y\n1.234;0.5\n950;1\n", None, [1.234, 950]),
        ("x\n1.234\n2.500\n", None, [1.234, 2.5]),
        ("x;g\n" + "1.234;a\n" * 150 + "2,5;a\n", None, [1234] * 150 + [2.5]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_what_settles_the_decimal_mark(read, content, decimal, expected):
    assert read(content, decimal=decimal).numbers("x").tolist() == expected


@pytest.mark.parametrize(
    "content", ["x;day\n1.234;31.01.2024\n2.500;01.02.2024\n", "x\n1.234\n950\n", "x\n1,234\n"]
)
def test_an_unsettled_mark_stops(read, content):
    with pytest.raises(TableError, match=r"ambiguous.*--decimal"):
        read(content).numbers("x")


def test_missing_values(read):
    cells = ["", " ", "NA", "na ", ".", ".a", "#N/A", "NaN", "null", "None"]
    assert_array_equal(read(column(1, *cells)).numbers("x"), [1] + [np.nan] * len(cells))


@pytest.mark.parametrize("other", ["-99", "-99.0", "Refused"])
def test_more_missing_values(read, other):
    table = read(column(1, -99, other), missing=("-99", "refused"))
    assert_array_equal(table.numbers("x"), [1, np.nan, np.nan])


def test_percentages_are_noted_once(read):
    table = read(column("5%"))
    table.numbers("x")
    table.numbers("x")
    assert ["5% is 0.05" in note for note in table.notes] == [True]


@pytest.mark.parametrize("last", ["1", "$1"], ids=["parsed by pandas", "parsed by cell"])
def test_numbers_are_correctly_rounded(read, last):
    generator = np.random.default_rng(0)
    values = generator.normal(size=500) * 10.0 ** generator.integers(-20, 20, 500)
    texts = [*map(repr, values.tolist()), "0.000000000000000012345678", last]
    expected = [*values, 1.2345678e-17, 1]
    assert read(column(*texts)).numbers("x").tolist() == expected


def test_changing_the_result_leaves_the_table_alone(read):
    table = read("x\n1.5\n")
    table.numbers("x")[0] = 7
    assert table.numbers("x").tolist() == [1.5]
