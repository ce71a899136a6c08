"""From the formulas of a model to core's trees. Whatever holds no field and no operator stays one formula."""

from functools import partial, reduce
from operator import add, mul

from ..core.kernels.family import Family
from ..core.model.expression import (
    ONE,
    Derivative,
    Expression,
    Integral,
    Nonlocal,
    Number,
    Refusal,
    Switch,
    Unknown,
    applied,
    given,
    number,
)
from ..core.support.errors import InputError
from .case import Run
from .fields import field_from
from .formula.parser import parse
from .formula.program import CONVOLUTIONS, DERIVATIVES, OPERATORS, PERIOD_IN_Y, Program, Step
from .formula.slopes import ELEMENTARY

_DEEPEST = 150  # operations, one within another: the trees are walked by recursion
_PRODUCTS = (1, 2, 3, 4)  # powers; numpy's takes fifty times as long when the base is negative
# The values below, at and above nought.
_SWITCHES = {"<": (1, 0, 0), "<=": (1, 1, 0), ">": (0, 0, 1), ">=": (0, 1, 1), "==": (0, 1, 0), "!=": (1, 0, 1)}
_CONDITIONS = (*_SWITCHES, "and", "or", "not")


class Translator:
    def __init__(self, run: Run, fields: list[str], kernels: dict[str, Family]) -> None:
        self._names, self._fields, self._kernels = run.names, fields, kernels
        self._given: dict[tuple[Step, ...], Expression] = {}

    def __call__(self, text: str, key: str) -> Expression:
        program = parse(text).bound(self._names)
        nodes: dict[int, Expression] = {}
        depths: list[int] = []

        def node(index: int) -> Expression:
            return nodes[index] if index in nodes else self._formula(program.up_to(index), key)

        for index, step in enumerate(program.steps):
            is_field = step.operation == "name" and step.text in self._fields
            if is_field:
                nodes[index] = Unknown(index=self._fields.index(step.text))
            elif step.operation in OPERATORS or any(i in nodes for i in step.inputs):
                nodes[index] = self._operation(program, step, [node(i) for i in step.inputs], key)
            depths.append(1 + max((depths[i] for i in step.inputs), default=0) if index in nodes else 0)
            if depths[-1] > _DEEPEST:
                raise InputError(
                    key, f"it chains over {_DEEPEST} operations on the fields. Group its terms in brackets."
                )
        return node(len(program.steps) - 1)

    def _formula(self, program: Program, key: str) -> Expression:
        if program.steps not in self._given:
            names = dict.fromkeys(program.used, 0)
            self._given[program.steps] = given(
                field_from(Program(program.text, program.steps, names), self._names, key)
            )
        return self._given[program.steps]

    def _operation(self, program: Program, step: Step, inputs: list[Expression], key: str) -> Expression:
        name, first, last = step.operation, inputs[0], inputs[-1]
        refusal = partial(_refusal, program, step.position, key)
        if name in CONVOLUTIONS:
            return Nonlocal((first,), family=self._kernels[step.text], dispersing=name == "disperse", refusal=refusal)
        if name in (*DERIVATIVES, "laplace"):
            terms = ("dxx", "dyy")[: 1 + (PERIOD_IN_Y in self._names)] if name == "laplace" else (name,)
            return reduce(add, (_derivative(first, DERIVATIVES[term], refusal) for term in terms))
        if name == "integral":
            return Integral((first,))
        if name.startswith("noise"):
            raise InputError(key, "the seed and the length of `noise` cannot depend on a field.")
        if name == "negate":
            return number(-1) * first
        if name == "^" and isinstance(last, Number) and last.value in _PRODUCTS:
            return reduce(mul, [first] * int(last.value))
        if name in _SWITCHES:
            return _switch(first - last, *_SWITCHES[name])
        if name == "sign":
            return _switch(first, -1, 0, 1)
        if name == "heaviside" and isinstance(last, Number):
            return _switch(first, 0, last.value, 1)
        if name not in ("and", "or", "not", "where"):
            return applied(ELEMENTARY[name], *inputs)
        truths = [
            part if program.steps[index].operation in _CONDITIONS else _switch(part, *_SWITCHES["!="])
            for index, part in zip(step.inputs, inputs, strict=True)
        ]
        if name == "where":
            return applied(ELEMENTARY[name], truths[0], *inputs[1:])
        return (
            ONE - truths[0]
            if name == "not"
            else truths[0] * truths[1]
            if name == "and"
            else ONE - (ONE - truths[0]) * (ONE - truths[1])
        )


def _derivative(operand: Expression, axes: tuple[int, ...], refusal: Refusal) -> Expression:
    return reduce(lambda inner, axis: Derivative((inner,), refusal=refusal, axis=axis), axes, operand)


def _switch(operand: Expression, below: float, at: float, above: float) -> Expression:
    return Switch((operand,), below=float(below), at=float(at), above=float(above)).rebuilt(lambda same: same)


def _refusal(program: Program, position: int, key: str, message: str) -> InputError:
    return InputError(key, str(program.error_at(position, message)))
