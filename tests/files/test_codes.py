"""Codes for missing data: found where they are, and nowhere else."""

import shlex
import shutil
import subprocess

import numpy as np
import pytest

from sdx.files.cells.missing_codes import outlying_codes
from sdx.files.frames import in_keywords

RNG = np.random.default_rng(0)
RETURNS = RNG.standard_t(4, 1000).round(2) * 5
WAGES = RNG.lognormal(2.5, 0.6, 1000).round(2)
HOURS = RNG.normal(40, 9, 1000).round().clip(0, 80)
RATINGS = RNG.integers(1, 6, 200)


@pytest.mark.parametrize(
    ("values", "added"),
    [
        ([1.2, 0.4, -0.7], [-99.99] * 2),
        (RETURNS, [-99.99] * 40),
        (RETURNS, [-999] * 2 + [-99.99] * 9),
        (WAGES, [-3] * 5 + [-5] * 30),
        (WAGES[:8], [-3, -5]),
        ((WAGES * 1000).round(), [-1, -2, -2, -4, -4, -5]),
        (WAGES.round(), [-3] * 9 + [-5] * 90),
        (HOURS, [999] * 3),
        (HOURS, [-1] * 50 + [998, 999, 999]),
        (WAGES * 1000, [9999998, 9999999, 9999999]),
        (RATINGS, [8] * 2 + [9] * 5),
        (RATINGS, [-9] * 20),
        (RATINGS, [-1] * 20),
        (RATINGS, [-100, -100, -99, -98]),
        (RATINGS, [77, 88, 88, 99]),
    ],
)
def test_codes(values, added):
    assert outlying_codes(np.append(values, added).astype(float)) == sorted(set(added))


QUIET = {
    "zeros": lambda rng, n: rng.lognormal(10, 0.3, n) * (rng.random(n) < 0.7),
    "top code": lambda rng, n: rng.lognormal(11, 0.8, n).round().clip(0, 99999),
    "hours up to 99": lambda rng, n: rng.normal(60, 22, n).round().clip(0, 99),
    "rating to 9": lambda rng, n: rng.integers(1, 10, n),
    "rating to 7": lambda rng, n: rng.choice([1, 2, 3, 4, 7], n),
    "rating around 0": lambda rng, n: rng.integers(-3, 4, n),
    "sign": lambda rng, n: rng.integers(-1, 2, n),
    "temperatures": lambda rng, n: rng.normal(8, 5, n).round(),
    "counts": lambda rng, n: rng.poisson(3, n),
    "two values": lambda rng, n: rng.choice([3, 9], n),
    "one outlier": lambda rng, n: np.append(rng.normal(size=n), 9999),
    "total losses": lambda rng, n: rng.normal(0, 0.6, n).clip(-1),
    "prices": lambda rng, n: rng.integers(0, 10, n) + 0.99,
}


@pytest.mark.parametrize("kind", QUIET)
def test_no_false_alarm(kind):
    rng = np.random.default_rng(1)
    for size in [30, 100, 1000] * 20:
        assert outlying_codes(QUIET[kind](rng, size).astype(float)) == []


def test_codes_in_single_precision():
    values = np.float32([1.2, -99.99, 0.4, -99.99, -0.7]).astype(float)
    assert outlying_codes(values, np.float32) == [-99.99]


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_the_flag_in_the_warning_drops_the_code(read, marks):
    text = "net x,g\n1.2,a\n-99.99,a\n0.4,a\n-99.99,a\n-0.7,a\n"
    text = text.translate(str.maketrans(",.", marks))
    table = read(text)
    (warning,) = table.code_warnings("net x", table.numbers("net x"))
    assert "2 values are -99.99" in warning
    flag = shlex.split(warning[warning.index("--missing") :])[0]
    values = read(text, missing=(flag.removeprefix("--missing="),)).numbers("net x")
    assert np.isnan(values).tolist() == [False, True, False, True, False]


def test_a_preamble_is_quoted_for_the_columns_with_its_code(read):
    table = read("Missing data are shown by -99.99 or -999.\n\nx,y\n-120,1\n-99.99,2\n3,3\n")
    (warning,) = table.code_warnings("x", table.numbers("x"))
    assert '1 value is -99.99, read as data though the file says "Missing data are' in warning
    assert table.code_warnings("y", table.numbers("y")) == []


def test_a_column_whose_name_has_an_equals_sign(read):
    table = read("<= 0,y\n9,9\n1,2\n", missing=("<= 0=9",))
    assert np.isnan([table.numbers("<= 0")[0], table.numbers("y")[0]]).tolist() == [True, False]


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a shell")
@pytest.mark.parametrize("name", ["it's", "it's $HOME `echo x`", "a\\b", "5' 3\"!"])
def test_a_shell_leaves_the_pasted_flag_as_it_is(read, name):
    header = name.replace('"', '""')
    table = read(f'"{header}",y\n' + "".join(f"{x},1\n" for x in [1.2, -99, 0.4, -99, -0.7, 0.1]))
    (warning,) = table.code_warnings(name, table.numbers(name))
    flag = warning[warning.index("--missing") :].removesuffix(" drops them")
    echoed = subprocess.run(["sh", "-c", f"printf %s {flag}"], capture_output=True, text=True)
    assert echoed.stdout == f"--missing={name}=-99"
    assert in_keywords(flag) == f"missing={{{name!r}: [-99]}}"
