"""Rewrites decimal commas and per cent signs in bulk, so that pandas can parse the numbers.

Whatever does not come out as a number is read from the original text, cell by cell.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.files.cells.spelling import is_number

# A point must not survive: beside a decimal comma it separates thousands.
_POINT = b"~"


@dataclass(frozen=True)
class Respelling:
    commas: bool
    percent_columns: frozenset[int]

    def __bool__(self) -> bool:
        return self.commas or bool(self.percent_columns)

    def apply(self, data: bytes, delimiter: str) -> bytes:
        if self.commas and delimiter == ",":
            codes = np.frombuffer(data.replace(b".", _POINT), np.uint8).copy()
            is_quoted = np.logical_xor.accumulate(codes == ord('"'))
            codes[is_quoted & (codes == ord(","))] = ord(".")
            data = codes.tobytes()
        elif self.commas:
            data = data.translate(bytes.maketrans(b".,", _POINT + b"."))
        if self.percent_columns:
            for space in (" ", "\u00a0", "\u202f"):
                if space != delimiter and space.encode()[:1] in data:
                    data = data.replace(f"{space}%".encode(), b"%")
        return data

    def for_pandas(self, data: bytes) -> bytes:
        # Moving the exponent rounds once; dividing by 100 would round twice.
        return data.replace(b"%", b"e-2") if self.percent_columns else data

    def holds(self, data: bytes, delimiter: str, frame: Any) -> bool:
        """Whether every number of the per cent columns had its sign, and no other cell."""
        if not self.percent_columns:
            return True
        others = bytes(set(range(256)) - set(f"{delimiter}\n%".encode()))
        kept, width = data.translate(None, others), len(frame.columns)
        full_row = delimiter.join("%" * (j in self.percent_columns) for j in range(width))
        # Mostly no cell is missing, which spares placing each sign.
        if kept + b"\n" == f"{full_row}\n".encode() * len(frame):
            return not any(frame.iloc[:, j].hasnans for j in self.percent_columns)
        skeleton = np.frombuffer(kept, np.uint8)
        signs = np.flatnonzero(skeleton == ord("%"))
        if len(skeleton) - len(signs) != frame.size - 1:
            return False
        found = np.bincount((signs - np.arange(len(signs))) % width, minlength=width)
        return all(
            found[j] == (series.count() if j in self.percent_columns else 0)
            for j, (_, series) in enumerate(frame.items())
        )

    def restore(self, text: str) -> str:
        """Near enough to the original to know a label such as "Std. Dev." again."""
        return text.translate(str.maketrans("." + _POINT.decode(), ",.")) if self.commas else text

    def may_have_changed(self, text: object) -> bool:
        return bool(self) and any(piece in str(text) for piece in (".", _POINT.decode(), "e-2"))


def choose_respelling(
    samples: list[list[str]], marks: list[str | None], decimal: str | None, delimiter: str
) -> Respelling:
    """From the first cells of each column, and the decimal mark that they prove."""
    if delimiter in ".%e-2" + _POINT.decode():
        return Respelling(False, frozenset())
    numbers = [[text.strip() for text in sample if is_number(text)] for sample in samples]
    percent = (j for j, own in enumerate(numbers) if own and all(t.endswith("%") for t in own))
    commas = decimal == "," or (decimal is None and "," in marks and "." not in marks)
    return Respelling(commas, frozenset(percent))
