"""The promises of the project as a whole: its public surface."""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import sdx
from sdx.cli import build_parser
from sdx.compat import pysdtest

ROOT = Path(__file__).parents[2]
PACKAGE = Path(sdx.__file__).parent


def call_form(name, function):
    signature = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def surface_of(name, thing):
    is_result = hasattr(thing, "plot")
    if not is_result and thing is not sdx.SdxWarning:
        yield call_form(name, thing)
    elif is_result:
        members = dict(inspect.getmembers(thing))
        if dataclasses.is_dataclass(thing):
            members |= {field.name: None for field in dataclasses.fields(thing)}
        for key, member in sorted(members.items()):
            if key[0] != "_":
                is_method = inspect.isfunction(member)
                yield (call_form(f"{name}.{key}", member) if is_method else f"{name}.{key}")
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


def test_the_api_reference_lists_every_name():
    page = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    names = [*set(sdx.__all__) - {"designs"}, *(f"designs.{n}" for n in sdx.designs.__all__)]
    assert sorted(re.findall(r"^   (\w[\w.]*)$", page, re.M)) == sorted(names)


if __name__ == "__main__":
    print(*public_surface(), sep="\n")
