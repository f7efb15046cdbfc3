"""The layouts of real downloads: stacks, summaries, several header rows and Eurostat."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdx.files.errors import TableError
from sdx.files.formats import delimited
from tests.files.test_formats import workbook


@pytest.fixture(params=["short text", "long text", "sheet"])
def load(request, read, monkeypatch):
    """Each layout must read alike by the path for long files, and from a workbook."""

    def as_sheet(text, **options):
        rows = [[number_or(cell) for cell in row] for row in csv.reader(io.StringIO(text))]
        return read(workbook(Data=rows), **options)

    def number_or(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    if request.param == "long text":
        monkeypatch.setattr(delimited, "ALWAYS_SCANNED", 0)
    return as_sheet if request.param == "sheet" else read


STACKS = {
    "titles": "Men\nid,x\n1,5\n2,6\n\nWomen\nid,x\n1,7\n2,8\n",
    "padded": "Men,\nid,x\n1,5\n2,6\n,\nWomen,\nid,x\n1,7\n2,8\n",
    "no gap": "Men\nid,x\n1,5\n2,6\nWomen\nid,x\n1,7\n2,8\n",
    "no titles": "id,x\n1,5\n2,6\nid,x\n1,7\n2,8\n",
    "other names": "id,x\n1,5\n2,6\n\nWomen\nid,y\n1,7\n2,8\n",
    "wider": "id,x\n1,5\n2,6\n\nid,age,y\n1,30,7\n2,40,8\n",
    "years": "land,2019,2020\na,1,5\nb,1,6\n\nland,2021,2022\na,1,7\nb,1,8\n",
    "same years": "land,2019,2020\na,1,5\nb,1,6\nland,2019,2020\na,1,7\nb,1,8\n",
    "one column": "x\n5\n6\n\nAll women\nx\n7\n8\n",
    "summaries": "id,x\n1,5\n2,6\nMean,5.5\n\nid,x\n1,7\n2,8\nMean,7.5\n\nSource: us, 2020\n",
}


@pytest.mark.parametrize("form", STACKS)
def test_stacked_tables_are_never_pooled(load, form):
    with pytest.raises(TableError, match=r"holds 2 tables.*--table 1"):
        load(STACKS[form])
    for number, expected in (("1", [5, 6]), ("2", [7, 8])):
        table = load(STACKS[form], table=number)
        assert table.numbers(table.columns[-1]).tolist() == expected


def test_choosing_a_table(load):
    text = STACKS["titles"]
    with pytest.raises(TableError, match=r"'3' does not name.*1: 'Men' \(\w+ 2\), 2: 'Women'"):
        load(text, table="3")
    assert load(text, table="men").numbers("x").tolist() == [5, 6]
    assert load(text, table="wom").locate(1).endswith(" 9")
    for row, expected in ((2, [5, 6]), (7, [7, 8])):
        assert load(text, header_row=row).numbers("x").tolist() == expected
    with pytest.raises(TableError, match="holds one table"):
        load("x\n1\n2\n", table="2")


def test_a_gap_or_a_refusal_starts_no_table(load):
    table = load("g,x\na,1\nb,2\n\nc,refused\nd,3\n\ne,NA\n", missing=("refused",))
    assert_array_equal(table.numbers("x"), [1, 2, np.nan, 3, np.nan])


@pytest.mark.parametrize("names", [["1", "2", "3"], ["Ann", "Bob", "Cy"], ["p1", "p2", "p3"]])
@pytest.mark.parametrize(
    "summary",
    [
        "Mean,3\nSD,2.6",
        "N,3\nMean,3\nStd. Dev.,2.65",
        "Min,1\nMax,6",
        "Median,2\nCount,3",
        "SD,2.65",
        "Max,6",
        ",\nn,3",
        "Mean (all):,3\n,\nSource: our survey,",
    ],
)
def test_summary_rows(load, names, summary):
    rows = "".join(f"{name},{x}\n" for name, x in zip(names, [1, 2, 6], strict=True))
    table = load(f"id,x\n{rows}{summary}\n")
    assert table.numbers("x").tolist() == [1, 2, 6]
    assert "summary row" in table.notes[-1]


@pytest.mark.parametrize(
    "names", ["Ann Bob Max", "RI SC SD", "Y Y N", "DE FR SE", "Q1 Q2 Q3", "Good Average Average"]
)
def test_names_that_are_no_summary(load, names):
    rows = "".join(f"{name},{x}\n" for name, x in zip(names.split(), [1, 7, 3], strict=True))
    table = load(f"id,x\n{rows}")
    assert (len(table), table.notes) == (3, [])
    assert len(load(f"id,x\n{rows}Mean,3.7\n")) == 3


PRICES = "2024-01-02,1.5,10,7\n2024-01-03,2.5,20,8\n"


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Close,Open\nTicker,AAA,BBB,AAA\nDate,,,\n",
        "Date,Close,,Open\n,AAA,BBB,AAA\n",
        ",Close,,Open\nDate,AAA,BBB,AAA\n",
        ",Close,Close,Open\n,AAA,BBB,AAA\nDate,,,\n",
    ],
)
def test_several_header_rows(load, header):
    table = load(header + PRICES)
    assert table.columns == ["Date", "Close AAA", "Close BBB", "Open AAA"]
    assert table.numbers("bbb").tolist() == [10, 20]
    assert table.numbers("Open").tolist() == [7, 8]
    with pytest.raises(TableError, match="2 columns that match 'Close'"):
        table.numbers("Close")


def test_one_ticker(load):
    table = load("Price,Close,High,Low\nTicker,A,A,A\nDate,,,\n" + PRICES)
    assert (table.columns[0], table.resolve("Close"), len(table)) == ("Date", "Close A", 2)


@pytest.mark.parametrize(
    "more",
    [
        'Start Date,"How old\nare you?",Pay,Hours\n' + ",".join(['"{""ImportId"":""Q""}"'] * 4),
        "Start Date,How old are you?,What do you earn?,Hours",
        ",(years),(EUR),(h)",
        "-,-,EUR,%",
    ],
)
def test_questions_and_units_are_skipped(load, more):
    table = load(f"StartDate,Q1,Q2,Q3\n{more}\n{PRICES}")
    assert table.columns == ["StartDate", "Q1", "Q2", "Q3"]
    assert table.numbers("Q2").tolist() == [10, 20]
    assert ["more header row" in note for note in table.notes] == [True]


@pytest.mark.parametrize("first", ["unit,geo\\time", "unit,geo\\TIME_PERIOD"])
def test_eurostat(read, first):
    rows = ["EUR,AT\t3810 p\t1.250 ", "EUR,BE\t: \t2 bu", "PPS,TOTAL\t: c\t0 n"]
    table = read("\r\n".join([f"{first}\t2020 \t2019 ", *rows, ""]))
    assert table.columns == ["unit", "geo", "2020", "2019"]
    assert_array_equal(table.numbers("2020"), [3810, np.nan, np.nan])
    assert table.where("unit == EUR").numbers("2019").tolist() == [1.25, 2]
    assert ["flags on 4 cells: 1 p (provisional)" in note for note in table.notes] == [True]


def outcome(read, text):
    try:
        table = read(text)
        return [repr(table.numbers(name).tolist()) for name in "xy"], list(table.groups("g"))
    except TableError as error:
        return str(error)


@pytest.mark.parametrize("delimiter", ";,\t")
@pytest.mark.parametrize("usual", ["1,5", "0,07%", "2.675%", "3,25 %", "5%"])
@pytest.mark.parametrize(
    "odd", ["1.234", "1,234", "7", "7%", "1.234,5", "", ".", "2.5", "1e2%", "%", "1,1%", "5%%"]
)
@pytest.mark.slow
def test_respelling_in_bulk_agrees_with_reading_each_cell(read, monkeypatch, delimiter, usual, odd):
    rows = [["x", "y", "g"], *[[usual, "3", "St. Ives"]] * 110, [odd, "4", "a,b"]]
    csv.writer(stream := io.StringIO(), delimiter=delimiter).writerows(rows)
    in_bulk = outcome(read, stream.getvalue())
    monkeypatch.setattr(delimited._TextTable, "parse_rectangle", lambda _: None)
    assert in_bulk == outcome(read, stream.getvalue())


def test_respelt_columns_are_not_read_cell_by_cell(read):
    table = read("x;y\n" + "1,1%;2,5\n" * 200)
    assert (table.numbers("x")[0], table.numbers("y")[0]) == (0.011, 2.5)
    assert not any("cells" in vars(column) for column in table._contents.columns)


def test_a_title_without_a_header_gets_a_note(load):
    table = load("id,x\n1,5\n2,6\n\nWomen\n1,7\n2,8\n")
    assert any("('Women') looks like a title" in note for note in table.notes)


def test_text_that_was_copied_with_its_surroundings(read):
    for text in ("```csv\nx,y\n1,2\n```\n", '```json\n{"x": 1}\n```', '// by us\n[{"x": 1}]'):
        assert read(text).numbers("x").tolist() == [1]


def test_a_full_stop_or_wide_letters_make_no_new_group(read):
    table = read("x,g\n1,North\n2,North\n3,north.\n4,\uff2eorth\n5,South\n")
    assert {name: mask.sum() for name, mask in table.groups("g").items()} == {
        "North": 4,
        "South": 1,
    }
    assert "one group" in table.notes[0]


@pytest.mark.parametrize("copies", [1, 3000])
def test_years_as_names_under_facts_about_the_file(read, copies):
    table = read(
        '"Source","Indicators",\n\n"Updated","2024-06-28",\n\n"Country","Code","2019","2020",\n'
        + '"Aruba","ABW","3.1","2.5",\n"Chad","TCD","1.1","",\n"Peru","PER","7","6.2",\n' * copies
    )
    assert table.columns == ["Country", "Code", "2019", "2020"]
    assert table.numbers("2019").tolist() == [3.1, 1.1, 7] * copies


def test_a_total_above_the_data_gets_a_note(read):
    table = read("region,a\nTotal,6\nNorth,1\nSouth,2\nWest,3\n")
    assert "line 2 ('Total') is read as data" in table.notes[0]
    assert table.where("region != Total").numbers("a").tolist() == [1, 2, 3]
