"""The table of groups."""

import pickle

import numpy as np
import pandas as pd

import sdx
from tests.common import text

FRAME = pd.DataFrame({"wage": [9, 12, 15, np.nan], "sex": ["m", "<f>"] * 2, "w": [1, 2, 3, 4]})


def test_groups_show_a_table_and_stay_a_dict():
    groups = sdx.groups(FRAME, "wage", "sex")
    table = "group rows missing lowest highest <f> 2 1 12 12 m 2 0 9 15"
    assert text(groups) == text(pickle.loads(pickle.dumps(groups))) == f'2 groups of "wage" {table}'
    assert "&lt;f&gt;" in groups._repr_html_()
    assert isinstance(groups, dict)
    assert groups["m"].name == "m"
    groups["more"] = np.ones((2, 3))
    assert text(groups).endswith("more (ndarray)")
    groups.clear()
    assert text(groups) == "0 groups"


def test_groups_name_their_design_and_stop_at_a_screenful():
    assert 'of "wage", with weights group' in text(sdx.groups(FRAME, "wage", "sex", weights="w"))
    many = sdx.groups(pd.DataFrame({"v": range(100), "g": range(100)}), "v", "g")
    assert text(many).endswith("29 1 0 29 29 And 70 more groups.")
