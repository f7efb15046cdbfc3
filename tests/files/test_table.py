import pytest

from sdx.files.errors import TableError

PEOPLE = """id,net income,land,day,code
1,10.5,Peru,2020-01-15,1
2,20,peru ,2020-12-31,2
3,NA,Trinidad and Tobago,2021-01-01,2a
4,40,,2021-06-30,1
"""


def members(groups):
    return [(label, mask.nonzero()[0].tolist()) for label, mask in groups.items()]


def test_resolving_names(read):
    table = read(" Net  Income ,ab,AB,twice,twice\n1,2,3,4,5\n")
    assert table.resolve("net income") == "Net Income"
    assert table.numbers("AB").tolist() == [3]
    for name, message in [
        ("Ab", "2 columns that match 'Ab'; spell one exactly"),
        ("twice", "rename one"),
        ("wage", "no column 'wage'; choose from 'Net Income', 'ab'"),
        ("Net Incme", "did you mean 'Net Income'"),
    ]:
        with pytest.raises(TableError, match=message):
            table.resolve(name)


def test_text_groups_merge_and_sort(read):
    table = read("x,g\n1,Treated\n2, treated \n3,control\n4,Treated\n5,NA\n6,None\n")
    assert members(table.groups("g")) == [("control", [2]), ("None", [5]), ("Treated", [0, 1, 3])]
    assert "no group in 1 row" in table.notes[-1]
    assert table.level("g", "TREATED ") == "Treated"
    with pytest.raises(TableError, match="choose from 'control', 'None', 'Treated'"):
        table.level("g", "placebo")


@pytest.mark.parametrize("delimiter", ",;")
def test_numeric_groups_ascend(read, delimiter):
    table = read("x,g\n1,10\n2,2\n3,2.0\n4,.\n5,-1\n".replace(",", delimiter))
    assert members(table.groups("g")) == [("-1", [4]), ("2", [1, 2]), ("10", [0])]
    assert table.level("g", "2.0") == "2"


def test_long_integers_stay_apart(read):
    table = read("x,g\n1,9007199254740992\n2,9007199254740993\n3,\n")
    assert list(table.groups("g")) == ["9007199254740992", "9007199254740993"]
    assert table.where("g == 9007199254740993").numbers("x").tolist() == [2]


def test_no_groups_and_too_many(read):
    with pytest.raises(TableError, match="'g' is empty"):
        read("x,g\n1,\n2,NA\n").groups("g")
    with pytest.raises(TableError, match="600 different values"):
        read("x\n" + "\n".join(map(str, range(600)))).groups("x")


def test_ids_keep_their_spelling(read):
    table = read("id,key\n007,aB\n7, ab \n,NA\n")
    assert table.labels("id").tolist() == ["007", "7", None]
    assert table.labels("key").tolist() == ["aB", "ab", None]
    assert "different ids" in table.notes[-1]


@pytest.mark.parametrize(
    ("condition", "ids"),
    [
        ("net income >= 20", [2, 4]),
        ("`net income`<20", [1]),
        ('"Net Income" != 20', [1, 4]),
        ("net income < .", [1, 2, 4]),
        ("id>1&id<=3", [2, 3]),
        ("id > -1e3 AND land = PERU", [1, 2]),
        ("land != 'peru'", [3]),
        ("id > 2 and land != peru", [3]),
        ("land == Trinidad and Tobago", [3]),
        ("land == Trinidad and Tobago and id > 1", [3]),
        ("land > Q", [3]),
        ("day >= 2021-01-01", [3, 4]),
        ("day <= 2020-12", [1, 2]),
        ("code == '1'", [1, 4]),
    ],
)
def test_where(read, condition, ids):
    assert read(PEOPLE).where(condition).numbers("id").tolist() == ids


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("", "cannot read"),
        ("id", "cannot read"),
        ("1 < id < 3", "cannot read"),
        ("id == 1 or id == 2", "cannot read"),
        ("id == 1 | id == 2", "cannot read"),
        ("id => 1", "cannot read"),
        ("abs(id) > 1", "no column"),
        ("id > 1 + 1", "give a number"),
        ("id > 1,000", "give a number"),
        ("id > 9", "no row"),
        ("land != Chile", "no value 'Chile'; choose from"),
        ("day > 31/31/2020", "cannot put"),
        ("code == 1", "line 4.*quote the value"),
    ],
)
def test_bad_conditions(read, condition, message):
    with pytest.raises(TableError, match=message):
        read(PEOPLE).where(condition)


def test_lines_are_the_files_own_after_where(read):
    table = read('Survey\n\nx,g\nbad,"a\na"\n\n1,b\nworse,b\n2,c\n3,c\n4,c\n5,c\n')
    assert table.where("g == c").numbers("x").tolist() == [2, 3, 4, 5]
    assert table.where("g == b").locate(0) == "line 7"
    with pytest.raises(TableError, match="line 8, column 'x': 'worse'"):
        table.where("g == b").numbers("x")
