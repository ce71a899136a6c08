"""A validated case, and the runs that it describes."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeVar, cast

from pydantic import BaseModel

from ..core.methods.method import Method
from ..core.support.errors import InputError
from ..core.support.recent import Recent
from .box import Box, box_of
from .fields import named_data
from .files import DataFile, InputFile, Scalar
from .formula.program import PERIOD, PERIOD_IN_Y
from .methods import method_of
from .schema import AnyBoundary, AnyKernel, LatticeKernel, Periodic, Spec
from .scopes import as_list, key_of, scopes_of
from .validation import validate
from .values import Scope, number_of

T = TypeVar("T")

_POINTS_IN_PLANE = 201
KERNELS_KEPT = 16
BUILT: Recent[Any] = Recent(KERNELS_KEPT)  # so that a sweep, or a fit in a loop, surveys each kernel and exterior once
_BY_STUDY = ("equation", "tolerance", "saves")  # keys for which a model has no one default


def _words_in(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


class Alias(NamedTuple):
    field: str
    kernel: str


@dataclass(frozen=True)
class Run:
    """One combination of the lists in a case: `scope` holds L and the parameters."""

    spec: Spec
    scope: Scope
    h: float | None
    alias: Alias | None = None  # if it is the short form of a model
    kernels_built: Recent[Any] | None = field(default=None, compare=False)  # shared with like runs, if any

    def reused(self, section: BaseModel, build: Callable[[], T], *details: Hashable) -> T:
        """What a like run built of this table, if it uses no name whose value has changed since."""
        return self._from(self.kernels_built, section, build, details)

    def remembered(self, section: BaseModel, build: Callable[[], T], *details: Hashable) -> T:
        """Likewise from any case in this process. It is for what no use can alter, so results do not depend on it."""
        return self._from(BUILT if self._is_all_text(section) else self.kernels_built, section, build, details)

    def _is_all_text(self, section: BaseModel) -> bool:
        """Files and callables may have changed under the same name."""
        values = (entry for _, value in section for entry in as_list(value))
        plain = all(isinstance(value, Scalar | None) for value in values)
        return plain and self.spec.data.keys().isdisjoint(_words_in(repr(section)))

    def _from(self, store: Recent[Any] | None, section: BaseModel, build: Callable[[], T], details: Hashable) -> T:
        if store is None:
            return build()
        words = _words_in(text := repr(section))
        return cast(T, store.built((text, details, *(own for own in self.scope.items() if own[0] in words)), build))

    @cached_property
    def names(self) -> dict[str, Any]:
        """All that a formula in x may use: the scope, the named data, and the period."""
        periodic = any(isinstance(section, Periodic) for section in self.boundaries.values())
        lengths = self.box.lengths if self.box else (2 * self.scope["L"],)
        periods = {name: length * periodic for name, length in zip((PERIOD, PERIOD_IN_Y), lengths, strict=False)}
        scope = {**self.scope, **periods}
        return {**scope, **{name: named_data(source, scope, f"data.{name}") for name, source in self.spec.data.items()}}

    @cached_property
    def box(self) -> Box | None:
        """If it is in the plane."""
        return box_of(self.spec, self.scope) if self.spec.grid.in_plane else None

    @property
    def boundaries(self) -> dict[str, AnyBoundary]:
        """For each field, by its name."""
        own = {name: table.boundary for name, table in self.spec.fields.items()} or {"u": None}
        return {name: found for name, section in own.items() if (found := section or self.spec.boundary)}

    @property
    def kernels(self) -> dict[str, AnyKernel]:
        """By their keys."""
        named = {f"kernels.{name}": section for name, section in self.spec.kernels.items()}
        return {"kernel": self.spec.kernel} if self.spec.kernel else named

    @property
    def is_model(self) -> bool:
        """As the user wrote it."""
        return bool(self.alias or self.spec.fields)

    @property
    def on_lattice(self) -> bool:
        return any(isinstance(section, LatticeKernel) for section in self.kernels.values())

    @property
    def on_interval(self) -> bool:
        return not (self.box or self.on_lattice)

    @property
    def method(self) -> Method:
        if self.on_lattice:
            from ..core.methods.lattice.method import Lattice

            return Lattice()
        return method_of(self.spec.solver, self.h, self.scope, self.box)

    @property
    def points(self) -> int:
        given = "points" in self.spec.output.model_fields_set
        return int(self.number(self.spec.output.points)) if given or not self.box else _POINTS_IN_PLANE

    @property
    def tolerance(self) -> float:
        return self.number(self.spec.solver.tolerance)

    @property
    def swept(self) -> Scope:
        """The values of the list-valued parameters."""
        return {name: self.scope[name] for name, value in self.spec.parameters.items() if isinstance(value, list)}

    def aiming_at(self, tolerance: float) -> "Run":
        """Unless the case has its own."""
        if "tolerance" in self.spec.solver.model_fields_set:
            return self
        solver = self.spec.solver.model_copy(update={"tolerance": tolerance})
        return replace(self, spec=self.spec.model_copy(update={"solver": solver}))

    def with_value(self, name: str, value: float) -> "Run":
        """Of L or a parameter. Those that are defined by it follow."""
        given = {**self.spec.parameters, name: value}
        parameters = {
            key: self.scope[key] if isinstance(own, list) else own for key, own in given.items() if key != "L"
        }
        grid = {key: own for key, own in self.spec.grid if own is not None}
        grid |= {"L": value} if name == "L" else {"L": self.scope["L"]} if isinstance(grid.get("L"), list) else {}
        scope = scopes_of(parameters, grid | {"h": None})[0]
        if missing := self.scope.keys() - scope.keys():
            raise InputError(key_of(min(missing)), f"it has no finite value at {name} = {value:g}.")
        return replace(self, scope=scope, h=number_of(grid["h"], scope) if isinstance(grid.get("h"), str) else self.h)

    def number(self, value: Scalar) -> float:
        return number_of(value, self.scope)


class Case:
    """A problem, given by the tables of a case file. Callables on numpy arrays may stand in for formulas.

    Case(kernel={"type": "gaussian"}, equation={"forcing": np.cos}, boundary={"type": "dirichlet"}, grid={"L": 3})
    """

    def __init__(self, **tables: Any) -> None:
        self._fill(tables, None)

    def _fill(self, tables: Mapping[str, Any], path: Path | None) -> None:
        self.path = path
        with blamed_on(self):
            self._spec, self._scopes = validate(tables, path.parent if path else Path())

    @property
    def title(self) -> str:
        return self._spec.title


def case_from(tables: Mapping[str, Any], path: Path) -> Case:
    case = Case.__new__(Case)
    case._fill(tables, path)
    return case


@contextmanager
def blamed_on(case: Case) -> Iterator[None]:
    """A context in which input errors name the case's file."""
    try:
        yield
    except InputError as error:
        error.source = error.source or str(case.path or "")
        raise


def runs_of(case: Case) -> list[Run]:
    """Every distinct combination: parameters in the order given, then L upward, then h downward."""
    if not isinstance(case, Case):
        raise TypeError(f"Expected a Case, not {type(case).__name__}. For a file, call load_case(path) first.")
    runs: dict[tuple[Any, ...], Run] = {}
    groups: dict[tuple[float, ...], int] = {}
    for scope in case._scopes:
        for step in as_list(case._spec.grid.h):
            run = Run(case._spec, scope, None if step is None else number_of(step, scope))
            runs[groups.setdefault(tuple(run.swept.values()), len(groups)), scope["L"], -(run.h or 0)] = run
    return [runs[key] for key in sorted(runs)]


def finest_runs(case: Case) -> list[Run]:
    """For each L, upward: the smallest h, with the first value of each parameter."""
    best: dict[float, Run] = {}
    for run in runs_of(case):
        if run.scope["L"] not in best or run.swept == best[run.scope["L"]].swept:
            best[run.scope["L"]] = run
    return [best[L] for L in sorted(best)]


def _default(section: BaseModel, name: str) -> Any:
    return type(section).model_fields[name].default


def resolved(
    case: Case, earlier: dict[str, bytes] | None = None, defaults: bool = True
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The tables with their defaults filled in, and the data files that they name, added to any `earlier` ones."""
    files = {} if earlier is None else earlier

    def is_kept(section: BaseModel, name: str, entry: Any) -> bool:
        if name in ("data", "kernels", "fields"):
            return bool(entry)
        if name == "estimate":
            return not entry
        if (case._spec.fields and name in _BY_STUDY) or (case._spec.grid.in_plane and name in ("tolerance", "points")):
            return name in section.model_fields_set
        return bool(defaults or entry != _default(section, name))

    def plain(value: Any) -> Any:
        if isinstance(value, BaseModel):
            entries = sorted(value, key=lambda entry: entry[0] != "type")
            return {name: plain(entry) for name, entry in entries if entry is not None and is_kept(value, name, entry)}
        if isinstance(value, dict):
            return {name: plain(entry) for name, entry in value.items()}
        if isinstance(value, DataFile):
            keys = {"file": plain(value.file), "columns": value.columns, "band": value.band, "beyond": value.beyond}
            return {name: entry for name, entry in keys.items() if entry is not None}
        if not isinstance(value, InputFile):
            return value
        name = f"inputs/{value.name}"
        if files.setdefault(name, value.content) != value.content:
            name = f"inputs/{len(files)}-{value.name}"
            files[name] = value.content
        files.update({str(PurePosixPath(name).with_suffix(suffix)): content for suffix, content in value.sidecars})
        return name

    tables = plain(case._spec)
    run = runs_of(case)[0]
    tables["solver"] = ({} if run.on_lattice else {"method": run.method.name}) | tables.get("solver", {})
    return tables, files
