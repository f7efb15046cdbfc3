"""The list of commands."""

import re

from sdx.cli import build_parser


def test_the_help_lists_every_command_once_and_the_verdict_first():
    parser = build_parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a.choices, dict))
    listed = re.findall(r"^  ([a-z]+)  ", parser.format_help(), re.M)
    assert sorted(listed) == sorted(commands)
    assert "start here:\n  verdict" in parser.format_help()
    assert commands["backends"].format_usage().startswith("usage: sdx backends ")
