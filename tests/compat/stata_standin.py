"""A stand-in for Stata: `syntax` as sdx.ado declares it, and the part of `sfi` that sdx uses.

Names, arguments and errors follow the Stata-Python API specification, and `help syntax` and
`help mark` of Stata 16. Anything else is absent, so using it fails.
"""

import re
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pandas as pd

MISSING = 2.0**1023
MISSING_A = MISSING * (1 + 2.0**-12)
FOLDER = files("sdx.compat.stata")
ADO = re.sub(r"///\n", " ", (FOLDER / "sdx.ado").read_text())
_OPTION = r'(\w+)(?:\("?(.*?)"?\))?(?=\s|$)'


class StataError(Exception):
    pass


def declared_options():
    """For each option of the .ado: its shortest abbreviation, and its descriptor."""
    (listed,) = re.findall(r"^\s*syntax .*\[,(.*)\]", ADO, re.MULTILINE)
    return {
        name.lower(): ((re.match("[A-Z]*", name)[0] or name).lower(), descriptor)
        for name, descriptor in re.findall(_OPTION, listed)
    }


class Stata:
    def __init__(self):
        self.max_matdim = 11_000
        self.labels, self.label_sets, self.characteristics = {}, {}, {}
        self.r, self.drawn = {}, 12345
        self.sfi = self._interface()

    def use(self, source):
        """Load a .dta file, or columns in which NaN stands for the system missing value."""
        if isinstance(source, dict):
            self.data = pd.DataFrame(source)
            return
        with pd.read_stata(source, iterator=True, convert_categoricals=False) as reader:
            self.data = reader.read()
            self.label_sets = reader.value_labels()
        # pandas doesn't tell which variable has which set; auto.dta has one.
        self.labels = {"foreign": "origin"} if "origin" in self.label_sets else {}

    def run(self, line, where=None):
        """Run `sdx line`; `where` is what `if` and `in` select. Returns r()."""
        varlist, _, options = line.partition(",")
        varlist, _, weight = varlist.strip().rstrip("]").partition("[pweight=")
        self.locals = {"varlist": varlist.strip(), "touse": "__000000"}
        for name, key in re.findall(r"local (\w+) : char _dta\[(\w+)\]", ADO):
            self.locals[name] = self.characteristics.get(key, "")
        for typed, argument in re.findall(_OPTION, options):
            found = [
                name
                for name, (shortest, descriptor) in declared_options().items()
                if name.startswith(typed) and typed.startswith(shortest)
                if bool(descriptor) == bool(argument)
            ]
            if len(found) != 1:
                raise StataError(f"option {typed} not allowed")
            self.locals[found[0]] = argument or found[0]
        if "seed" not in self.locals:
            self.locals["drawn"] = str(self.drawn)
        self.data["__000000"] = True if where is None else where
        if weight:
            assert "[pweight/]" in ADO
            self.locals |= {"weight": "pweight", "exp": weight, "weights": "__000001"}
            self.data["__000001"] = self.data.eval(weight)
            self.data["__000000"] &= self.data["__000001"] > 0
        self.output, self.errors, self.code = "", "", 0
        (statement,) = re.findall(r"^\s*python: (.*)", ADO, re.MULTILINE)
        exec(statement, {})
        if self.code:
            raise StataError(f"{self.errors}r({self.code})")
        return dict(self.r)

    def _type(self, var):
        kind = self.data[var].dtype
        names = {"int8": "byte", "int16": "int", "int32": "long", "float32": "float"}
        return names.get(str(kind), "double") if pd.api.types.is_numeric_dtype(kind) else "strL"

    def _get(self, var=None, obs=None, selectvar=None):
        assert obs is None
        cells = self.data[var][self.data[selectvar] if selectvar else slice(None)].tolist()
        return [MISSING if cell != cell else cell for cell in cells]

    def _display(self, stream):
        def display(s, asis=False):
            if not isinstance(asis, bool):
                raise TypeError("asis must be a boolean value")
            shown = s if asis else re.sub(r"\{.*?\}", "", s)
            setattr(self, stream, f"{getattr(self, stream)}{shown}\n")

        return display

    def _setter(self, kind):
        def store(name, value):
            assert type(value) is kind
            assert kind is str or abs(value) <= MISSING
            self.r[re.fullmatch(r"r\((\w{1,32})\)", name)[1]] = value

        return store

    def _store_matrix(self, name, val):
        key, matrix = re.fullmatch(r"r\((\w{1,32})\)", name)[1], np.array(val, dtype=float)
        if key in self.r and self.r[key].shape != matrix.shape:
            raise ValueError("compatibility error")
        assert matrix.ndim == 2
        assert max(matrix.shape) <= self.max_matdim
        assert (np.abs(matrix) <= MISSING).all()
        self.r[key] = matrix

    def _get_label(self, name, value):
        assert type(value) is int
        return self.label_sets[name].get(value, "")

    def _interface(self):
        space = SimpleNamespace
        return space(
            Data=space(get=self._get, getVarType=self._type),
            Macro=space(getLocal=lambda n: self.locals.get(n, ""), setGlobal=self._setter(str)),
            Matrix=space(store=self._store_matrix),
            Missing=space(getValue=lambda: MISSING),
            Scalar=space(
                getValue=lambda name: {"c(max_matdim)": float(self.max_matdim)}[name],
                setValue=self._setter(float),
            ),
            SFIToolkit=space(
                displayln=self._display("output"),
                errprintln=self._display("errors"),
                exit=lambda rc=0: setattr(self, "code", rc),
                rclear=lambda: self.r.clear(),
            ),
            ValueLabel=space(
                getLabel=self._get_label,
                getNames=lambda: list(self.label_sets),
                getVarValueLabel=lambda var: self.labels.get(var, ""),
            ),
        )
