"""From the columns that a command names to the values that it tests, with an account of that."""

from __future__ import annotations

import argparse

import numpy as np

from sdx.cli.account import Account
from sdx.cli.samples import weight_columns
from sdx.cli.series import join_sources, take_returns
from sdx.cli.sources import Source
from sdx.files.cells.spelling import as_text

_MOST_LABELS = 12


def prepare(found: list[Source], arguments: argparse.Namespace) -> tuple[list[Source], Account]:
    account = Account()
    if arguments.on is not None:
        found = join_sources(found, arguments.on, bool(arguments.returns), account)
    if arguments.returns:
        found = take_returns(found, arguments.returns, bool(arguments.controls), account)
    if len(weights := weight_columns(found[0], arguments)) > 1:
        account.add("weights", weights, f"Weights: the product of {' and '.join(weights)}.")
    _show_labels(found, arguments, account)
    return found, account


def _show_labels(found: list[Source], arguments: argparse.Namespace, account: Account) -> None:
    """The codes are what is tested, and nothing says that the best answer has the highest."""
    facts, lines = {}, []
    is_reversed = bool(getattr(arguments, "lower_is_better", False))
    for source in found:
        if (scale := source.table.scale(source.column)) is None:
            continue
        codes = np.concatenate([s.values for s in found if s.column == source.column])
        codes = np.unique(codes[~np.isnan(codes)]).tolist()
        if not (labels := {code: scale.labels[code] for code in codes if code in scale.labels}):
            continue
        shown = [f'{as_text(code)} "{label}"' for code, label in labels.items()]
        if len(shown) > _MOST_LABELS:
            shown[_MOST_LABELS - 3 : -3] = ["..."]
        best = labels.get(codes[0 if is_reversed else -1])
        ranking = f"{'Lower' if is_reversed else 'Higher'} codes count as better"
        ranking += f', so "{best}" is the best.' if best else "."
        if hasattr(arguments, "lower_is_better") and not is_reversed:
            ranking += " --lower-is-better reverses that."
        lines += [f"{source.column} is coded {', '.join(shown)}. {ranking}"]
        facts[source.name] = {
            "labels": {as_text(code): label for code, label in labels.items()},
            "better": "lower" if is_reversed else "higher",
        }
    if facts:
        account.add("value_labels", facts, *dict.fromkeys(lines))
