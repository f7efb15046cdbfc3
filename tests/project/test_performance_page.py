"""The manual's page on performance is what its benchmarks measured."""

from benchmarks import page
from benchmarks.measure import speed_over, time_over


def test_the_page_is_up_to_date():
    assert page.PAGE.read_text(encoding="utf-8") == page.page_text(page.load())


def test_rows_reach_the_page(tmp_path, monkeypatch):
    for name, text in {"RESULTS": "{}", "TEXT": "{a}; {a.most}; {b}; {b.own}; {b.other}"}.items():
        (tmp_path / name).write_text(text)
        monkeypatch.setattr(page, name, tmp_path / name)
    ratios = [time_over("", "", times, name="a") for times in ((3, 2), (1, 4))]
    page.keep([*ratios, speed_over("", "", (0.002, 2.468), name="b")])
    assert page.page_text(page.load()) == "0.25 to 1.5; 1.5; 1,200; 2 ms; 2.5 s"


def test_a_target_is_missed_in_the_right_direction():
    slow, fast = time_over("", "", (3, 1), 2), speed_over("", "", (1, 3), 2)
    assert not slow.reaches(slow.bound)
    assert fast.reaches(fast.bound)
