"""Pictures hold their labels, spread their curves, and are true of the user's own values."""

import itertools

import numpy as np
import pytest
from matplotlib import colors, pyplot
from matplotlib.figure import Figure

import sdx
from sdx.report import plotting
from tests.common import ignore_doubts
from tests.report.hard_cases import FAST, LABELS, faults, kinds, long_name, results, samples

pytestmark = [pytest.mark.slow, ignore_doubts]


def axes(layout="constrained"):
    return Figure(figsize=(7, 4.4), layout=layout).add_subplot()


def tick_labels(axis):
    axis.figure.draw_without_rendering()
    return [" ".join(label.get_text().split()) for label in axis.get_ticklabels()]


def test_every_picture_holds_long_names():
    for name, result in results("incomes").items():
        # Their other pictures are drawn by the same code.
        for kind in kinds(result)[: 3 if name in ("contact", "compare") else 2]:
            assert not faults(ax := result.plot(kind, ax=axes())), (name, kind)
            assert "outcome" not in ax.get_xlabel()


@pytest.mark.parametrize(
    "shape", ["zeros", "both tails", "far tails", "categories", "offset", "millionths", "constant"]
)
@pytest.mark.parametrize("layout", ["constrained", None])
def test_labels_fit_any_values(shape, layout):
    result = sdx.compare(samples(shape), **FAST)
    kind = "curves" if layout else "difference"
    assert not faults(result.plot(kind, order=result.orders[-1], ax=axes(layout)))


@pytest.mark.parametrize("count", [7, 50])
def test_many_samples(count):
    result = sdx.compare(samples("plain", count), orders=1, grid=20, n_resamples=39, rng=0)
    for ax in (result.plot(), result.plot(ax=axes())):
        assert not faults(ax)
        rows = {own.split(". ")[1] for own in tick_labels(ax.yaxis)}
        assert rows == set(map(long_name, range(count)))
    assert ax.figure.get_size_inches().tolist() == [7, 4.4]
    ax = result.plot("curves")
    assert not faults(ax)
    assert len(ax.lines) == count
    styles = [(key.get_color(), key.get_linewidth()) for key in ax.get_legend().get_lines()]
    assert len(set(styles)) == len(styles)
    pyplot.close("all")


def test_the_check_sees_faults():
    ax = axes(None)
    ax.plot([0, 1], label="a")
    ax.legend()
    ax.set_xticks([0, 0.1], [long_name(0), long_name(1)])
    assert any("runs off" in fault for fault in faults(ax))
    assert any(" over " in fault for fault in faults(ax))


@pytest.mark.parametrize(
    ("shape", "options", "scale"),
    [
        ("plain", {}, "linear"),
        ("plain", {"grid": 50, "order": 2}, "linear"),
        ("ratings", {}, "linear"),
        ("incomes", {}, "log"),
        ("incomes", {"grid": 1000}, "log"),
        ("incomes", {"grid": 1000, "order": 2, "lower_is_better": True}, "log"),
        ("zeros", {}, "function"),
        ("far tails", {}, "function"),
    ],
)
def test_the_data_spread_over_the_axis(shape, options, scale):
    x, y = samples(shape).values()
    ax = sdx.dominance_test(x, y, **options, **FAST).plot(ax=axes())
    assert ax.get_xscale() == scale
    assert ("scale" in ax.get_xlabel()) == (scale != "linear")
    assert ("evenly spaced" in ax.get_xlabel()) == (options.get("grid") == 1000)
    ends = [*np.quantile([x, y], [0.1, 0.9]), *ax.get_xlim()]
    low, high, left, right = ax.xaxis.get_transform().transform(np.array(ends))
    assert high - low > 0.25 * (right - left)


@pytest.mark.parametrize("shape", ["offset", "billions", "millionths", "far tails", "ratings"])
def test_ticks_show_whole_values(shape):
    ax = sdx.dominance_test(*samples(shape).values(), **FAST).plot(ax=axes())
    texts = tick_labels(ax.xaxis)
    read = [float(text.replace(",", "").replace("\N{MINUS SIGN}", "-")) for text in texts]
    assert len(read) >= 3
    assert read == pytest.approx(list(ax.get_xticks()), rel=1e-12, abs=0)
    assert shape != "ratings" or all(text.isdigit() for text in texts)


def test_categories_show_their_labels_and_ranges_cover_whole_cells():
    result = sdx.dominance_test(*samples("categories").values(), method="adaptive", **FAST)
    for kind in ("curves", "difference"):
        ax = result.plot(kind, ax=axes())
        assert tick_labels(ax.xaxis) == LABELS
        shaded = [(own.get_x() + 0.5, own.get_x() + own.get_width() - 0.5) for own in ax.patches]
        assert shaded == result.ranges != []


def test_lower_is_better_draws_the_upper_tail():
    x, _ = samples("ratings").values()
    found = results("ratings", True)
    for name in ("adaptive", "compare", "maximality", "band"):
        ax = found[name].plot("curves", ax=axes())
        points, shares = ax.lines[0].get_data()
        assert shares == pytest.approx([np.mean(x >= point) for point in points])
        assert ax.lines[0].get_drawstyle() == "steps-pre"
        assert "at or above" in ax.get_ylabel()
    # The first sample has the higher quantiles, so all the area favours the second.
    first, second = found["almost"].plot("quantiles", ax=axes()).collections
    areas = []
    for shaded in (first, second):
        across, up = shaded.get_paths()[0].vertices.T
        areas.append(abs(across @ np.roll(up, 1) - up @ np.roll(across, 1)) / 2)
    assert areas[0] < 0.01 < 0.3 < areas[1]


def test_lines_differ_in_grey():
    assert len(set(plotting.DASHES)) == len(set(plotting.COLOURS)) == len(plotting.COLOURS)
    greys = [np.dot(colors.to_rgb(own), [0.299, 0.587, 0.114]) for own in plotting.COLOURS[:3]]
    assert min(abs(a - b) for a, b in itertools.combinations(greys, 2)) > 0.25


def test_shortening_keeps_names_apart():
    names = [f"{'a' * 30}{k}{'z' * 30}" for k in range(2)] + ["b" * 60]
    short = plotting.shortened(names)
    assert short[:2] == names[:2]
    assert len(short[2]) <= 44


def cells_of(ax):
    """Each tile's relation, by its column and row."""
    tiles = [(own.get_gid(), path) for own in ax.collections for path in own.get_paths()]
    found = {tuple(path.vertices[:4].mean(axis=0).round(6)): kind for kind, path in tiles}
    assert len(found) == len(tiles)
    return found


@pytest.mark.parametrize(("count", "name"), [(2, long_name), (3, "s{}".format), (30, long_name)])
@pytest.mark.parametrize("test", ["compare", "verdict"])
def test_the_matrix_shows_each_pair_once_under_its_names(test, name, count):
    options = {"grid": 20} if test == "compare" else {}
    result = getattr(sdx, test)(samples("plain", count, name), orders=1, **options, **FAST)
    ax = result.plot("relations" if test == "compare" else "ranking")
    assert not faults(ax)
    matrix, rows = ax.figure.axes[-1], [own.split(". ")[-1] for own in tick_labels(ax.yaxis)]
    columns = [rows[int(own) - 1] if own.isdigit() else own for own in tick_labels(matrix.xaxis)]
    shown = {(rows[int(y)], columns[int(x)]): kind for (x, y), kind in cells_of(matrix).items()}
    assert len(set(map(frozenset, shown))) == len(shown) == count * (count - 1) // 2
    assert all(result.relation(*pair) == kind for pair, kind in shown.items())
    # Colour alone tells nothing: a cell has a word or a mark, unless it is undecided.
    marks = sum(len(line.get_xdata()) for line in matrix.lines if line.get_marker())
    decided = sum(kind not in ("undecided", "indistinguishable") for kind in shown.values())
    assert len(matrix.texts) == len(shown) or marks == decided
    pyplot.close("all")


@pytest.mark.parametrize(("layout", "baseline"), [(None, None), ("constrained", long_name(1))])
def test_a_ranking_fits_the_users_axes(layout, baseline):
    result = sdx.verdict(samples("incomes", 4), orders=1, baseline=baseline, **FAST)
    ax = result.plot(ax=axes(layout))
    assert not faults(ax)
    assert ax.bbox.x1 < ax.figure.axes[1].bbox.x0 < ax.figure.axes[1].bbox.x1 < ax.figure.bbox.x1


def test_each_order_has_its_panel():
    wide, narrow = np.random.default_rng(0).normal(size=(2, 500)) * [[3], [1]]
    result = sdx.compare({"wide": wide, "narrow": narrow + 0.3}, orders=(1, 2), **FAST)
    ax = result.plot("relations", ax=axes())
    assert [kind for _, kind in sorted(cells_of(ax).items())] == ["crossing", "dominates"]
    assert (tick_labels(ax.yaxis), tick_labels(ax.xaxis)) == (["narrow"], ["wide", "wide"])
    panels = [own.get_text() for own in ax.get_xticklabels(minor=True)]
    assert panels == ["at first order", "at second order"]


@pytest.mark.parametrize(("size", "share", "lower"), [(400, 0.04, True), (20_000, 0.003, False)])
def test_rare_stalls_are_plain_to_see(size, share, lower):
    old, new = np.random.default_rng(0).lognormal([[4.0], [3.8]], 0.2, (2, size))
    new[:: round(1 / share)] += 150
    options = {"lower_is_better": lower, **FAST}
    test = sdx.dominance_test(new, old, method="adaptive", **options)
    for result in (sdx.verdict(new, old, **options), test):
        ax = result.plot(ax=axes())
        assert not faults(ax)
        is_stall = result.grid > 150
        first, second = (ax.transData.transform(own.get_xydata()[is_stall]) for own in ax.lines[:2])
        assert abs(first - second).max() > 0.15 * ax.bbox.height
        assert "tail stretched" in ax.get_ylabel()
        read = [float(own[:-1]) / 100 for own in tick_labels(ax.yaxis)]
        assert read == pytest.approx(list(ax.get_yticks()))
    assert sdx.almost_dominance(new, old, **options).plot(ax=axes()).get_yscale() == "linear"


@pytest.mark.parametrize("shape", ["plain", "incomes"])
def test_ordinary_tails_are_left_alone(shape):
    assert sdx.verdict(samples(shape), **FAST).plot(ax=axes()).get_yscale() == "linear"


def test_names_that_differ_in_the_middle_keep_that():
    command = "cargo run --release --bin {} measurements_1000000000.txt".format
    assert plotting.shortened([command("fast"), command("slow")]) == ["...fast...", "...slow..."]
    for name in (command, f"{'a' * 30}{{}}{'z' * 30}".format):
        assert not faults(sdx.verdict(samples("plain", name=name), **FAST).plot())
    pyplot.close("all")


def test_names_that_are_numbers_dont_pass_for_ranks():
    ax = sdx.verdict(samples("plain", 3, str), **FAST).plot(ax=axes())
    assert tick_labels(ax.yaxis) == ['1. "2"', '2. "1"', '3. "0"']
    assert tick_labels(ax.figure.axes[1].xaxis) == ['"0"', '"1"']
