"""The promises of the project as a whole: its public surface, and the direction of its imports."""

import ast
import dataclasses
import inspect
import runpy
from pathlib import Path

import sdx
from sdx.cli import build_parser
from sdx.compat import pysdtest

ROOT = Path(__file__).parents[2]
PACKAGE = Path(sdx.__file__).parent
API_PAGE = runpy.run_path(str(ROOT / "docs" / "make_api.py"))


def surface_of(name, thing):
    is_result = hasattr(thing, "plot")
    if not is_result and thing is not sdx.SdxWarning:
        yield API_PAGE["call_form"](name, thing)
    elif is_result:
        members = dict(inspect.getmembers(thing))
        if dataclasses.is_dataclass(thing):
            members |= {field.name: None for field in dataclasses.fields(thing)}
        for key, member in sorted(members.items()):
            if key[0] != "_":
                is_method = inspect.isfunction(member)
                yield (
                    API_PAGE["call_form"](f"{name}.{key}", member) if is_method else f"{name}.{key}"
                )
    else:
        yield name


def flags_of(parser):
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                yield from flags_of(command)
    flags = (flag for action in parser._actions for flag in action.option_strings)
    yield " ".join([parser.prog, *sorted(flags)])


def public_surface():
    for module in (sdx, sdx.designs, pysdtest):
        for name in sorted(set(module.__all__) - {"designs"}):
            yield from surface_of(f"{module.__name__}.{name}", getattr(module, name))
    yield from flags_of(build_parser())


def test_the_public_surface_is_pinned():
    """Programs rely on these lines. One may gain keywords or flags, but never lose any."""
    pinned = (ROOT / "tests" / "public_api.txt").read_text(encoding="utf-8").splitlines()
    assert list(public_surface()) == pinned


def test_type_checkers_see_the_lazy_names():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert {alias.asname for node in imports for alias in node.names} - {
        None,
        "__version__",
    } == set(sdx.__all__)


def test_the_api_reference_is_complete_and_current():
    listed = " ".join(API_PAGE["GROUPS"].values()).split()
    assert sorted([*listed, "designs"]) == sorted(sdx.__all__)
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == API_PAGE["page"]()


if __name__ == "__main__":
    print(*public_surface(), sep="\n")
