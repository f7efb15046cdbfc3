"""Measure the rates that rates.csv lacks, and write the page. An interrupted run resumes.

It lists the new rates that miss their bounds, and then exits with 1. Some are known to, and the
page has those under "Where it fails".
"""

from __future__ import annotations

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import sdx
from benchmarks.error_rates import SECTIONS, store
from benchmarks.error_rates.page import write_page


def main() -> int:
    known = {section.name: section for section in SECTIONS}
    parser = argparse.ArgumentParser("python -m benchmarks.error_rates", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(known))
    parser.add_argument("--again", action="store_true", help="first forget those sections' rates")
    parser.add_argument("--workers", type=int, default=1, help="processes, each on one core")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(known):
        parser.error(f"There is no section {min(unknown)!r}. Choose from: {', '.join(known)}.")
    names = given.sections or list(known)

    places = {cell.place for section in SECTIONS for cell in section.cells()}
    kept = {place for place in places if not (given.again and place.section in names)}
    rates = {place: rate for place, rate in store.load().items() if place in kept}
    store.save(rates)
    known_before = set(rates)
    # Many cells are measured because sdx warns of them.
    warnings.simplefilter("ignore", sdx.SdxWarning)
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(given.workers, spawn) if given.workers > 1 else nullcontext()
    with pool as executor, sdx.settings(threads=1):
        for name in names:
            missing = [cell for cell in known[name].cells() if cell.place not in rates]
            for measured in known[name].measure(missing, executor):
                rates |= measured
                store.save(rates)
    write_page(SECTIONS, rates)
    new = [cell for name in names for cell in known[name].cells() if cell.place not in known_before]
    missed = [cell.place for cell in new if cell.fails(rates)]
    for place in missed:
        print(f"{rates[place]:6.1f}  {'; '.join(filter(None, place))}")
    print(f"{len(missed)} of {len(new)} new rate(s) miss their bounds.")
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
