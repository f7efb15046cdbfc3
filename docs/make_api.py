"""Write api.md from the docstrings: `python docs/make_api.py`."""

import inspect
import re
import textwrap
from pathlib import Path

import sdx

HEAD = """# API reference

`python docs/make_api.py` writes this page from the docstrings, which also have examples.
`sdx.compat.pysdtest` is described in [Moving from PySDTest](from-pysdtest.md).
"""
GROUPS = {
    "Tests": "dominance_test compare maximality_test nondominance_test difference_band lorenz_test "
    "almost_dominance subsample_scan",
    "Samples": "read_table Sample Residuals groups treatment_groups",
    "Tuning": "ContactSet SelectiveRecentering NumericalDelta Subsampling StationaryBootstrap "
    "BlockBootstrap BlockPermutation TailWeight settings SdxWarning",
    "Building blocks": "dominance_statistic make_grid integrated_cdf integrated_quantile "
    "resampled_curves",
    "Portfolios": "dominating_portfolio",
    "Studies": "simulate Study required_size RequiredSize",
    "Results": "DominanceResult Comparison MaximalityResult NondominanceResult DifferenceBand "
    "LorenzResult AlmostDominanceResult SubsampleScan Portfolio",
}


def call_form(name, function):
    signature = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def markdown(thing):
    """The summary, parameters and attributes of a numpydoc docstring."""
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing))
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes"):
            items = re.findall(r"^(\S.*(?:\n\S.*)*?)((?:\n +.*)+|$(?=\n\S+ :)|\Z)", body, re.M)
            parts.append("\n".join(list_item(*item) for item in items))
    return "\n\n".join(parts).replace("``", "`")


def list_item(head, text):
    names, _, kind = head.replace("\n", ", ").partition(" : ")
    line = f"- `{names}`" + (f" ({kind})" if kind else "") + (f": {text}" if text else "")
    return textwrap.fill(" ".join(line.split()), 100, subsequent_indent="  ")


def entry(name, thing, is_result):
    parts = [f"### {name}"]
    if not is_result and thing is not sdx.SdxWarning:
        form = textwrap.fill(call_form(f"sdx.{name}", thing), 96, subsequent_indent="    ")
        parts.append(f"```text\n{form}\n```")
    parts.append(markdown(thing))
    members = []
    for key, member in inspect.getmembers(thing) if is_result else ():
        if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
            form = call_form(key, member) if callable(member) else key
            summary = (inspect.getdoc(member) or "").partition("\n\n")[0].replace("``", "`")
            members.append(list_item(form, summary) if summary else "")
    return "\n\n".join([*parts, "\n".join(filter(None, members))]).strip() + "\n"


def page():
    parts = [HEAD]
    for title, names in GROUPS.items():
        parts.append(f"## {title}\n")
        for name in names.split():
            parts.append(
                entry(
                    name,
                    getattr(sdx, name),
                    title == "Results" or name in ("Study", "RequiredSize"),
                )
            )
    parts.append("## Designs\n")
    parts += [entry(f"designs.{n}", getattr(sdx.designs, n), False) for n in sdx.designs.__all__]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
