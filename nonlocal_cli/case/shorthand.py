"""[kernel] with [equation] is short for a model of one field. A model that has such a short form is run as that."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

from ..core.support.errors import InputError, Mistake, SolveError
from . import schema
from .case import Alias, Run
from .formula.parser import parse
from .formula.program import CONSTANTS, OPERATORS, FormulaError, Program
from .kernels import is_even, recipe_of
from .values import MANUFACTURED

_ANY_FIELD = "NAME"  # in a message about a model of several

_EVOLVING_TOLERANCE = 1e-6  # patterns and fronts amplify errors, so ten digits would often be out of reach
_INFIX = ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")
_PREFIX = {"negate": "-", "not": "not "}


def prepared(run: Run, evolving: bool) -> Run:
    """With the defaults of its study, and in the short form if it has one."""
    spec = run.spec
    run = run.aiming_at(_EVOLVING_TOLERANCE) if (spec.fields or run.box) and evolving else run
    with suppress(FormulaError, RecursionError):  # written out with every bracket, it may pass the limits of a formula
        return (len(spec.fields) == 1 and _short(run, evolving)) or run
    return run


class _Term(NamedTuple):
    factor: str  # with its closing operator
    step: int


class _Rate:
    """A formula in one field, taken apart as text in u."""

    def __init__(self, program: Program, field: str, varying: set[str]) -> None:
        self._steps, self._field = program.steps, field
        self.holds: list[set[str]] = []
        for step in program.steps:
            own = {"u"} if step.operation == "name" and step.text == field else set()
            own |= {step.text} & varying if step.operation == "name" else {step.operation} & set(OPERATORS)
            self.holds.append(own.union(*(self.holds[i] for i in step.inputs)))

    def text(self, index: int, u: str = "u") -> str:
        name, inputs, text = self._steps[index][:3]
        parts = [self.text(i, u) for i in inputs]
        if not parts:
            return name if name in CONSTANTS else u if (name, text) == ("name", self._field) else text
        if name in _INFIX:
            return f"({parts[0]} {name} {parts[1]})"
        return (
            f"({_PREFIX[name]}{parts[0]})"
            if name in _PREFIX
            else f"{name}({', '.join(parts[: 2 if name == 'noise' else None])})"
        )

    def terms(self, index: int, factor: str = "") -> Iterator[_Term]:
        name, inputs = self._steps[index][:2]
        constant = [i for i in inputs if not self.holds[i]]
        if not self.holds[index] - {"x", "y", "t"}:
            yield _Term(factor, index)
        elif name in ("+", "-"):
            yield from self.terms(inputs[0], factor)
            yield from self.terms(inputs[1], factor + ("-1*" if name == "-" else ""))
        elif name == "negate":
            yield from self.terms(inputs[0], factor + "-1*")
        elif name == "*" and constant:
            yield from self.terms(sum(inputs) - constant[0], f"{factor}{self.text(constant[0])}*")
        elif name == "/" and inputs[1] in constant:
            yield from self.terms(inputs[0], f"{factor}(1/{self.text(inputs[1])})*")
        else:
            yield _Term(factor, index)

    def is_proportional(self, index: int) -> bool:
        name, inputs = self._steps[index][:2]
        own = [i for i in inputs if "u" in self.holds[i]]
        if name in ("+", "-", "negate"):
            return len(own) == len(inputs) and all(map(self.is_proportional, own))
        scaled = (name == "*" and len(own) == 1) or (name == "/" and own == [inputs[0]])
        return self.is_proportional(own[0]) if scaled else name == "name"


def _short(run: Run, evolving: bool) -> Run | None:
    spec, ((name, field),), boundary = run.spec, run.spec.fields.items(), next(iter(run.boundaries.values()))
    if field.rate is None or "u" in {*run.scope, *spec.data}:
        return None
    program = parse(field.rate)
    rate = _Rate(program, name, {"x", "y", "t", *spec.data})
    terms = list(rate.terms(len(program.steps) - 1))
    spreading = [term for term in terms if rate.holds[term.step].intersection(OPERATORS)]
    step = program.steps[spreading[0].step] if len(spreading) == 1 else None
    if not step or step.operation != "disperse" or program.steps[step.inputs[0]][:3] != ("name", (), name):
        return None
    kernel = spec.kernels[step.text]
    if not is_even(kernel, run) or not run.number(spreading[0].factor + "1") > 0:
        return None
    if boundary.type == "no-flux" and run.on_interval and _has_wild_tail(kernel, run):
        return None
    sources, absorption, reaction = [], [], []
    for factor, index in (term for term in terms if term not in spreading):
        if "u" not in rate.holds[index]:
            sources.append(factor + rate.text(index))
        elif rate.is_proportional(index) and "t" not in rate.holds[index]:
            absorption.append(f"-1*{factor}{rate.text(index, '1')}")
        else:
            reaction.append(factor + rate.text(index))
    if reaction:  # Newton's method and the steps then see the whole of it, as they would in the short form
        reaction, absorption = [*reaction, *(f"-({part})*u" for part in absorption)], []
    guess = next((source for source in (field.guess, field.initial) if source is not None), "0")
    if not (evolving or absorption or reaction or guess in ("0", 0)) and boundary.type in (
        "no-flux",
        "periodic",
        "mixed",
    ):
        return None  # its steady state keeps the guess's mass
    texts = {
        key: parse(" + ".join(parts) or "0").text
        for key, parts in (("forcing", sources), ("absorption", absorption), ("reaction", reaction))
    }
    equation = (
        texts | {"exact": field.exact, "guess": guess} | ({"forcing": MANUFACTURED} if field.manufactured else {})
    )
    changes = {
        "kernel": kernel.model_copy(update={"strength": f"{spreading[0].factor}({kernel.strength})"}),
        "equation": schema.Equation.model_construct(None, **equation),
        "boundary": boundary,
        "time": spec.time and spec.time.model_copy(update={"initial": field.initial}),
    }
    return replace(
        run, spec=spec.model_copy(update=changes | {"kernels": {}, "fields": {}}), alias=Alias(name, step.text)
    )


def _has_wild_tail(kernel: schema.AnyKernel, run: Run) -> bool:
    """The short form integrates the whole kernel, and a model only what lies between its walls."""
    try:
        return (
            isinstance(kernel, schema.FormulaKernel)
            and recipe_of(kernel, run).within(math.inf).sides[0].uncertainty > 0
        )
    except InputError:
        return True


def alias_of(run: Run) -> Alias | None:
    """How messages should name the keys of the short form."""
    names = list(run.spec.fields)
    return run.alias or (Alias(names[0] if len(names) == 1 else _ANY_FIELD, "") if names else None)


def respelt(text: str, alias: Alias | None) -> str:
    """With the keys of the short form as a model has them."""
    if alias and alias.field:
        text = re.sub(r"\bequation\.(forcing|absorption|reaction)\b", f"fields.{alias.field}.rate", text)
        text = text.replace("`equation.guess`", "`guess` for each field") if alias.field == _ANY_FIELD else text
        text = re.sub(r"\b(equation|time)\.(?=guess|exact|initial)", f"fields.{alias.field}.", text)
        text = text.replace("`absorption`", f"absorption (a term −c·{alias.field})")
    if alias and alias.kernel:
        text = re.sub(r"^kernel$|\bkernel(?=\.[a-z])|(?<=\[)kernel(?=\])", f"kernels.{alias.kernel}", text)
    return text


@contextmanager
def respelling(alias: Alias | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.mistakes = [Mistake(*(respelt(part, alias) for part in own)) if alias else own for own in error.mistakes]
        raise
    except SolveError as error:
        error.args = (respelt(str(error), alias),)
        raise
