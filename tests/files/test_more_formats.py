"""Old and open workbooks, Feather, and text with comments, spaces or R's row names."""

import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.feather
import pytest
import xlwt
from numpy.testing import assert_array_equal

from sdx.files.errors import TableError
from sdx.files.formats import archives, delimited


def xls(rows, far=None):
    book = xlwt.Workbook()
    book.add_sheet("Hidden").visibility = 1
    book.get_sheet(0).write(0, 0, 8), book.get_sheet(0).write(1, 0, 9)
    sheet = book.add_sheet("Data")
    formats = {datetime.date: "yyyy-mm-dd", datetime.timedelta: "[h]:mm:ss"}
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell == "#DIV/0!":
                sheet.row(i).set_cell_error(j, cell)
                continue
            style = xlwt.easyxf(num_format_str=formats.get(type(cell), "General"))
            is_duration = isinstance(cell, datetime.timedelta)
            sheet.write(i, j, cell / datetime.timedelta(days=1) if is_duration else cell, style)
    if far:
        sheet.write(*far, 1)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods_cell(cell):
    if isinstance(cell, bool):
        stored = f'office:boolean-value="{str(cell).lower()}"'
    elif isinstance(cell, datetime.timedelta):
        stored = f'office:time-value="PT{cell.total_seconds() // 60:.0f}M{cell.seconds % 60}S"'
    elif isinstance(cell, datetime.date):
        stored = f'office:date-value="{cell}"'
    else:
        stored = 'office:string-value=""' if isinstance(cell, str) else f'office:value="{cell}"'
    note = "<office:annotation><text:p>a comment</text:p></office:annotation>"
    return f"<table:table-cell {stored}>{note}<text:p>{cell}</text:p></table:table-cell>"


def ods(rows, far=None, more=""):
    """As LibreOffice writes it, with the empty rest of the sheet as repeated cells and rows."""
    rest = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    body = "".join(f"<table:table-row>{''.join(map(ods_cell, row))}{rest}" for row in rows) + more
    body += f'<table:table-row table:number-rows-repeated="{far[0] if far else 10**6}">{rest}'
    if far:
        gap = f'<table:table-cell table:number-columns-repeated="{far[1]}"/>'
        body += f"<table:table-row>{gap}{ods_cell(1)}</table:table-row>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    content = (
        f'<office:document-content {spaces}><style:style style:name="ta2">'
        '<style:table-properties table:display="false"/></style:style>'
        '<table:table table:name="Hidden" table:style-name="ta2">'
        f"<table:table-row>{ods_cell(8)}{ods_cell(9)}</table:table-row></table:table>"
        f'<table:table table:name="Data">{body}</table:table></office:document-content>'
    )
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def feather(table, **settings):
    pyarrow.feather.write_feather(table, stream := io.BytesIO(), **settings)
    return stream.getvalue()


@pytest.mark.parametrize("write", [xls, ods])
def test_the_cells_of_a_workbook(read, write):
    day, second = datetime.date(2024, 1, 31), datetime.timedelta(seconds=1)
    rows = [
        ["Trial"],
        [],
        ["x", "day", "took", "kept", "ratio"],
        [1.5, day, 201 * second, True, 1],
        [2, day, 90_000 * second, False, "#DIV/0!"],
    ]
    table = read(write(rows))
    assert "read sheet 'Data'" in table.notes[0]
    assert table.numbers("x").tolist() == [1.5, 2]
    assert table.labels("day").tolist() == ["2024-01-31"] * 2
    assert table.outcome("took")[0].tolist() == [201, 90_000]
    assert table.outcome("kept")[0].tolist() == [1, 0]
    with pytest.raises(TableError, match=r"row 5.*#DIV/0!"):
        table.numbers("ratio")


def test_repeated_cells_and_rows(read):
    cell = '<table:table-cell table:number-columns-repeated="2" office:value="7"/>'
    more = f'<table:table-row table:number-rows-repeated="3">{cell}</table:table-row>'
    assert read(ods([["a", "b"], [1, 2]], more=more)).numbers("b").tolist() == [2, 7, 7, 7]


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_feather(read, compression):
    rating = pd.Categorical(["good", "poor", None], ["poor", "good"], ordered=True)
    frame = pd.DataFrame(
        {"x": [1.5, None, 3], "r": rating, "t": pd.to_timedelta([1, 2, None], "ms")}
    )
    table = read(feather(frame, compression=compression))
    assert_array_equal(table.numbers("x"), [1.5, np.nan, 3])
    assert_array_equal(table.numbers("r"), [2, 1, np.nan])
    assert_array_equal(table.outcome("t")[0], [0.001, 0.002, np.nan])


def test_an_arrow_stream(read):
    table = pyarrow.table({"x": [1, 2]})
    with pyarrow.ipc.new_stream(stream := io.BytesIO(), table.schema) as writer:
        writer.write(table)
    assert read(stream.getvalue()).numbers("x").tolist() == [1, 2]


SMALL = [["x"], [1], [2]]
HUGE = {
    "sparse xls": lambda: xls(SMALL, far=(60_000, 255)),
    "sparse ods": lambda: ods(SMALL, far=(60_000, 255)),
    "long ods": lambda: ods(SMALL, far=(10**12, 1)),
    "wide ods": lambda: ods(SMALL, far=(1, 10**12)),
    "packed ods": lambda: ods([["x" * 2_000_000]]),
    "lz4": lambda: feather(pyarrow.table({"x": np.zeros(10**6)}), compression="lz4"),
    "zstd": lambda: feather(pyarrow.table({"x": np.zeros(10**6)}), compression="zstd"),
    "nulls": lambda: feather(pyarrow.table({"x": pyarrow.nulls(10**6)})),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_small_file_cannot_fill_the_memory(read, monkeypatch, kind):
    monkeypatch.setattr(archives, "MOST_UNPACKED", 1 << 20)
    with pytest.raises(TableError, match="past the limit"):
        read(HUGE[kind]())


@pytest.mark.parametrize("kind", ["xls", "ods", "feather"])
def test_a_download_that_broke_off(read, kind):
    whole = feather(pyarrow.table({"x": [1]})) if kind == "feather" else globals()[kind](SMALL)
    with pytest.raises(TableError, match="is damaged"):
        read(whole[: len(whole) // 3], f"a.{kind}")


def test_text_that_is_called_xls(read):
    assert read("x\ty\n1\t2\n", "export.xls").numbers("y").tolist() == [2]


@pytest.mark.parametrize(
    "text",
    [
        '"a"\t"b"\n"1"\t1.5\t2\n"2"\t3.5\t4\n',
        '"a" "b"\n"Mazda RX4" 1.5 2\n"Valiant" 3.5 4\n',
        '"a";"b"\n"1";1,5;2\n"2";3,5;4\n',
        '"a"\n"1" 1.5\n"2" 3.5\n',
        "a b\n1 1.5 2\n  \n2 3.5 4\n",
        "     a    b\n\n   1.5    2\n   3.5  inf\n   #[Mean = 2.5, Max = 3.5]\n",
        '# run 1, "seed\n# x\na,b\n# done\n# 0.5, 0.7\n1.5,2\n#\n3.5,4\n# 12 seconds\n',
        "# note\n" * 150 + "a,b\n1.5,2\n3.5,4\n",
        "a\n1.5\n# a pause\n3.5\n",
        "# a b\n1.5 2\n3.5 4\n",
        "# a,b\n1.5,2\n3.5,4\n",
        "b,a\n#1,1.5\n# of rooms,3.5\n",
        "b,a\n# 1,1.5\n# 2,3.5\n",
        'b,a\n"x\n# y",1.5\nz,3.5\n',
    ],
)
@pytest.mark.parametrize("scanned", [0, 1 << 16])
def test_row_names_spaces_and_comments(read, monkeypatch, text, scanned):
    monkeypatch.setattr(delimited, "ALWAYS_SCANNED", scanned)
    assert read(text).numbers("a").tolist() == [1.5, 3.5]


@pytest.mark.parametrize("cells", ["1 234\n2 345", "5 ms\n7 ms", "5 EUR\n7 EUR"])
def test_a_space_inside_one_value_splits_nothing(read, cells):
    assert read(f"net amount\n{cells}\n").columns == ["net amount"]


def test_an_unquoted_comma_is_no_row_name(read):
    with pytest.raises(TableError, match="3 cells for 2 columns"):
        read("id,x\n1,2,5\n2,3,5\n")


def test_comments_keep_line_numbers_and_declare_codes(read):
    table = read("x,y\n# missing is -1\n-1,2\n3,z\n")
    assert "the file says" in table.code_warnings("x", table.numbers("x"))[0]
    with pytest.raises(TableError, match="line 4"):
        table.numbers("y")


@pytest.mark.parametrize(
    "days",
    [
        ["31/12/2023", "15/01/2024", "01/02/2024"],
        ["12/31/2023", "1/15/2024", "2/1/2024"],
        ["31.12.23", "15.01.24", "1.2.24"],
        ["31 Dec 2023", "Jan 15 2024 4:00 pm", "01-Feb-2024"],
        [20231231, 20240115, 20240201],
    ],
)
def test_where_on_dates(read, days):
    table = read("day,x\n" + "".join(f"{day},{x}\n" for x, day in enumerate(days)))
    for condition, kept in {
        "day >= 2024-01-15": [1, 2],
        "day <= 2024-01": [0, 1],
        "day == 2024-02-01": [2],
        "day != 2024-02-01": [0, 1],
        "day < 15 Jan 2024": [0],
    }.items():
        assert table.where(condition).numbers("x").tolist() == kept


def test_where_on_years_quarters_and_durations(read):
    table = read("day,q,t,x\n31/12/2023,2023Q4,950us,0\n15/01/2024,2024Q1,1.2ms,1\n")
    for condition in ("day >= 2024", "q > 2023Q4", "t > 1ms"):
        assert table.where(condition).numbers("x").tolist() == [1]


def test_where_does_not_guess_the_month(read):
    table = read("day,x\n01/02/2024,0\n03/02/2024,1\n")
    assert len(table.where("day >= 2024")) == 2
    with pytest.raises(TableError, match="days from months"):
        table.where("day >= 2024-02-01")
