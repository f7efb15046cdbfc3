"""What a compiled program asks of the card, read from XLA's text of it."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.M | re.S)
_INSTRUCTION = re.compile(r"^ *(?:ROOT )?%(\S+) = (.*?) ([a-z-]+)\(([^)]*)\)(.*)", re.M)
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
_KERNELS = ("fusion", "sort", "custom-call", "copy", "rng-bit-generator", "triangular-solve")
_ON_THE_HOST = re.compile(
    r'custom_call_target="[^"]*callback|is_host_transfer=true| (?:in|out)feed\(|compute_type="host'
)


class Program(NamedTuple):
    """Counts for one run. A loop's body counts once a turn, or once if the data decide."""

    kernels: int = 0
    """The different ones, however often each is launched."""
    launches: int = 0
    turns: int = 0
    open_loops: int = 0
    """Loops whose number of turns depends on the data."""
    scatters: int = 0
    scattered: int = 0
    """The values that the scatters add or write."""
    products: int = 0
    flops: int = 0
    traffic: int = 0
    """The bytes of all launches' operands and results, even where only a part is read."""
    temporary: int = 0
    """XLA's own count of the bytes that it needs beside arguments and results."""
    callbacks: int = 0


def together(programs: Sequence[Program]) -> Program:
    """Return the counts of programs that run one after another."""
    sums = Program(*map(sum, zip(*programs, strict=True)))
    return sums._replace(temporary=max(program.temporary for program in programs))


def faults(program: Program, budget: int) -> list[str]:
    """Return the reasons, if any, for which a program fails the check."""
    found = ["it calls back to the host"] if program.callbacks else []
    if program.temporary > budget:
        found.append(f"it needs {program.temporary / budget:.2f} times its memory budget")
    return found


def read_program(text: str, temporary: int) -> Program:
    """Count the work in `text`, which is a compiled program's `as_text()`."""
    found = _COMPUTATION.findall(text)
    bodies = {name: _INSTRUCTION.findall(body) for _, name, body in found}
    counts: Counter[str] = Counter()

    def visit(computation: str, times: int, is_fused: bool) -> None:
        types = {name: result for name, result, *_ in bodies[computation]}
        for _, result, operation, operands, rest in bodies[computation]:
            given = [types[name] for name in re.findall(r"%([^\s,]+)", operands)]
            if operation in _KERNELS and not is_fused:
                counts.update(kernels=1, launches=times, traffic=times * _bytes(result, *given))
            if operation == "scatter":
                counts.update(scatters=times, scattered=times * math.prod(_shape(given[-1])))
            elif summed := re.search(r'lhs_contracting_dim\w*(?:=\{|":\[)([\d,"]*)', rest):
                terms = math.prod(_shape(given[0])[int(k)] for k in re.findall(r"\d+", summed[1]))
                counts.update(products=times, flops=times * 2 * terms * math.prod(_shape(result)))
            elif operation == "while":
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', rest)
                turns = int(known[1]) if known else 1
                counts.update(turns=times * turns, open_loops=int(not known))
                visit(re.findall(r"body=%([^\s,]+)", rest)[0], times * turns, is_fused)
            elif operation in ("fusion", "call", "conditional"):
                called = re.findall(r"(?:calls|to_apply|computations?)=(\{.*?\}|\S+)", rest)
                for name in re.findall(r"%([^\s,}]+)", " ".join(called)):
                    visit(name, times, is_fused or operation == "fusion")

    (entry,) = (name for is_entry, name, _ in found if is_entry)
    visit(entry, 1, False)
    if not counts["kernels"]:
        raise ValueError("No kernel was found. XLA may have changed the form of its text.")
    return Program(**counts, temporary=temporary, callbacks=len(_ON_THE_HOST.findall(text)))


def _shape(array: str) -> list[int]:
    """Of an array's type such as f32[8,100], or of the first in a tuple."""
    return [int(size) for size in _ARRAY.findall(array)[0][1].split(",") if size]


def _bytes(*types: str) -> int:
    return sum(
        int(bits or 8) // 8 * math.prod(int(size) for size in sizes.split(",") if size)
        for bits, sizes in _ARRAY.findall(" ".join(types))
    )
