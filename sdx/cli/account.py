"""What a command did to the data before the test, for the report and for --json."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sdx.cli.messages import printable


@dataclass
class Account:
    lines: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)

    def add(self, key: str, fact: Any, *lines: str) -> None:
        self.facts[key] = fact
        self.lines += map(printable, lines)
