"""A formula as a flat list of steps, and errors that point at a place in its text."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.functions.fields import Field
from .functions import FUNCTIONS, OPERATIONS, Operation

CONSTANTS = ("pi", "e")
KEYWORDS = ("and", "or", "not")
CONVOLUTIONS = ("conv", "disperse")
DERIVATIVES = {"dx": (0,), "dxx": (0, 0), "dy": (1,), "dyy": (1, 1)}  # the axes, in turn
OPERATORS = (*CONVOLUTIONS, *DERIVATIVES, "laplace", "integral")
# Names that no user can type. The first marks a formula that has operators, and the second is needed by `noise`.
AN_OPERATOR, PERIOD = "(operator)", "(period)"
PERIOD_IN_Y = "(period in y)"  # a scope has this only in the plane
SHORTEST_TELLING_WORD = 3  # one or two letters resemble too many names
_VARIABLES = {
    "x": "This key does not depend on x; a kernel's variable is y.",
    "y": "On the line only a kernel depends on y, and other functions use x. The plane needs grid.x and grid.y.",
    "u": "Only `equation.reaction` may depend on u.",
    "t": "This key cannot depend on time.",
}


class FormulaError(ValueError):
    """A formula cannot be read. The message points at the place."""

    undefined = ""  # the name at fault, if nothing defines it
    meant = ""  # the known name that the message offers in its place


class Step(NamedTuple):
    """One operation on the results of earlier steps. Numbers, names and convolutions carry their `text`."""

    operation: str
    inputs: tuple[int, ...] = ()
    text: str = ""
    position: int = 0  # of an operator, or of the kernel that it names
    data: Field | None = None  # a given function, which it applies

    @property
    def rule(self) -> Operation:
        data = self.data
        if data is None:
            return OPERATIONS[self.operation]
        return Operation(1, lambda x, *y: data(np.asarray(x + 1j * y[0] if y else x)), lambda *_: 0.0, 0)


@dataclass(frozen=True)
class Program:
    """Steps in order, the last being the result. `names` gives each free name and where it first appears."""

    text: str
    steps: tuple[Step, ...]
    names: dict[str, int]

    def up_to(self, last: int) -> "Program":
        """The part of the program that computes one of its steps."""
        needed = {last}
        for index in range(last, -1, -1):
            if index in needed:
                needed.update(self.steps[index].inputs)
        place = {old: new for new, old in enumerate(sorted(needed))}
        steps = (self.steps[old]._replace(inputs=tuple(place[i] for i in self.steps[old].inputs)) for old in place)
        return Program(self.text, tuple(steps), self.names)

    def moved(self, variable: str, origin: str) -> "Program":
        """With origin + variable in place of the variable."""
        moving = Step("name", (), variable)
        head = (moving, Step("name", (), origin))
        steps = (
            Step("+", (0, 1)) if step == moving else step._replace(inputs=tuple(i + len(head) for i in step.inputs))
            for step in self.steps
        )
        return Program(self.text, (*head, *steps), self.names)

    def bound(self, names: Mapping[str, object]) -> "Program":
        """Where a name stands for a given function, with that function of position in its place."""
        data = {name: field for name in self.names if isinstance(field := names.get(name), Field)}
        plane = PERIOD_IN_Y in names
        if not data and not (plane and PERIOD in self.names):
            return self
        head = [Step("name", (), name) for name in ("x", "y", PERIOD_IN_Y)[: 1 + 2 * plane]]

        def changed(step: Step) -> Step:
            if step.operation == "name" and step.text in data:
                return Step("data", (0, 1)[: 1 + plane], step.text, data=data[step.text])
            return Step("noise in the plane", (*step.inputs, 1, 2)) if plane and step.operation == "noise" else step

        return self._after(head, changed, set(data))

    def with_distance(self) -> "Program":
        """With √(x² + y²) in place of r."""
        head = [Step("name", (), "x"), Step("name", (), "y"), Step("*", (0, 0)), Step("*", (1, 1)), Step("+", (2, 3))]
        return self._after(head, lambda step: Step("sqrt", (4,)) if step == Step("name", (), "r") else step, {"r"})

    def _after(self, head: list[Step], changed: Callable[[Step], Step], gone: set[str]) -> "Program":
        """With those steps first, and each of its own changed."""
        steps, places = [*head], list[int]()
        for step in self.steps:
            shared = not step.inputs and step in head
            places.append(head.index(step) if shared else len(steps))
            steps += [] if shared else [changed(step._replace(inputs=tuple(places[i] for i in step.inputs)))]
        names = {step.text: 0 for step in head if step.text} | {n: at for n, at in self.names.items() if n not in gone}
        return Program(self.text, tuple(steps), names).up_to(places[-1])

    @property
    def used(self) -> set[str]:
        """The names that its steps read. For a part of a program, they are fewer than `names`."""
        return {step.text for step in self.steps if step.operation == "name"}

    def error_at(self, position: int, message: str) -> FormulaError:
        return error_at(self.text, position, message)

    def check_names(self, known: list[str], operators: bool = False) -> None:
        if AN_OPERATOR in self.names and not operators:
            raise self.error_at(self.names[AN_OPERATOR], "this belongs only in the `rate` or `next` of [fields.NAME].")
        for name, position in self.names.items():
            if name not in (*known, AN_OPERATOR, PERIOD):
                raise _unknown_name(
                    self.text, position, name, [*known, *CONSTANTS, *([AN_OPERATOR] if operators else [])]
                )


def _unknown_name(text: str, position: int, name: str, usable: list[str]) -> FormulaError:
    advice = f"Write {name}(...) to call the function." if name in (*FUNCTIONS, *OPERATORS, "noise") else None
    advice = advice or (None if name == "u" and AN_OPERATOR in usable else _VARIABLES.get(name))
    if name == "r" and {"x", "y"} <= set(usable):
        advice = "Define it under [parameters]; or for the distance from the origin, write sqrt(x^2 + y^2)."
    usable = [known for known in usable if known != AN_OPERATOR]
    meant = "" if advice else closest(name, usable)
    advice = advice or offer(meant) or "Define it under [parameters]."
    error = error_at(text, position, f"unknown name '{name}'. {advice} Names here: {', '.join(usable)}.")
    error.undefined, error.meant = name, meant
    return error


def closest(word: str, choices: list[str]) -> str:
    """The choice that the word may be a misspelling or the start of, or nothing."""
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), lowered, 1)
    if not close and len(word) >= SHORTEST_TELLING_WORD:
        close = [choice for choice in lowered if choice.startswith(word.lower())]
    return lowered[close[0]] if close else ""


def offer(choice: str) -> str:
    return f"Did you mean '{choice}'?" if choice else ""


def nearest(word: str, choices: list[str]) -> str:
    """A sentence that offers the closest choice, or nothing."""
    return offer(closest(word, choices))


def error_at(text: str, position: int, message: str) -> FormulaError:
    start = text.rfind("\n", 0, position) + 1
    line, column = text[start:].split("\n", 1)[0], position - start
    place = f"line {text.count(chr(10), 0, position) + 1}, " if "\n" in text.strip() else ""
    first = max(0, column - 40)
    shown = "".join(c if c.isprintable() else " " for c in line[first : column + 30])
    return FormulaError(f"{place}column {column + 1}: {message}\n    {shown}\n    {' ' * (column - first)}^")
