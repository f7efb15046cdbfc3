import argparse
import subprocess
import sys
from pathlib import Path

import pytest

import sdx.cli
from sdx.cli.data_flags import add_reading_flags, options_from
from sdx.files.errors import TableError
from sdx.files.options import ReadOptions


def parse(line):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    return options_from(parser.parse_args(line.split()))


def test_flags_become_options():
    assert parse("") == ReadOptions()
    assert parse(
        "--sheet A --encoding cp1250 --delimiter tab --decimal comma --header-row 3 "
        "--missing -99 --missing ?"
    ) == ReadOptions("A", "cp1250", "\t", ",", 3, ("-99", "?"))


@pytest.mark.parametrize("line", ["--delimiter ab", "--decimal ;", "--header-row -1"])
def test_bad_flags_are_named(line):
    with pytest.raises(TableError, match=line.split()[0]):
        parse(line)


def test_flags_import_without_numpy_and_pandas():
    code = "import sys, sdx.cli.data_flags; print({'numpy', 'pandas'} & set(sys.modules))"
    folder = str(Path(sdx.cli.__file__).parent)
    code = f"import sys; sys.path.append({folder!r}); {code}"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
