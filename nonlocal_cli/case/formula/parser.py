"""Text to a flat program. Nothing here, or later, goes through Python's own parser."""

import re
from functools import lru_cache
from typing import NamedTuple, NoReturn

from .functions import ALIASES, FUNCTIONS
from .program import (
    AN_OPERATOR,
    CONSTANTS,
    CONVOLUTIONS,
    KEYWORDS,
    OPERATORS,
    PERIOD,
    SHORTEST_TELLING_WORD,
    FormulaError,
    Program,
    Step,
    error_at,
    nearest,
)

MOST_CHARACTERS = 20_000
MOST_DEPTH = 100
_NOISES_A_HALF_LENGTH = "10"
_LONGEST_NUMBER = 400  # characters: room for the largest float, written out in full
_LONGEST_EXPONENT = 6  # characters: far beyond any float, yet cheap in ball arithmetic

# One character for one, so that columns stay right.
_TYPOGRAPHY = str.maketrans("−–—‐‑×·⋅∗÷∕（）ˆ", "-----****//()^")
_RESPELT = {"π": "pi", "**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<power>⁻?[⁰¹²³⁴-⁹]+)"
    r"|(?P<name>π|[^\W\d⁰¹²³⁴-⁹π][^\W⁰¹²³⁴-⁹π]*)|(?P<symbol>\*\*|[<>=!]=|[-+*/^(),<>≤≥≠])|(?P<space>[\s\u200b\ufeff]+)"
)
_HINTS = {
    "|": "Write abs(x) for |x|, and `or` between conditions.",
    "&": "Write `and` between conditions.",
    "=": "Give only the right-hand side; to compare, write ==.",
    ".": "Write functions bare, as in sin(x), and use * and / for products.",
    "√": "Write sqrt(...).",
    "\\": "Write plain text, not LaTeX: exp(-x^2)/2.",
    "!": "Write gamma(n + 1) for a factorial.",
} | dict.fromkeys("[]{}", "Use round brackets.")
_NO_FUNCTIONS = {
    "dt": "A `rate` is itself the time derivative. For a product, write dt*(...).",
    "u": "For a product, write u*(...). To read u elsewhere, convolve it with a kernel that has a `shift`.",
}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# How tightly each operator binds, loosest first.
_LOOSEST, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(9)
_BINDING = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(_COMPARISONS, _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    "^": _POWER,
}


@lru_cache(maxsize=512)
def parse(text: str) -> Program:
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(f"the formula has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}.")
    return _Parser(text).program()


def _fail(text: str, position: int, message: str) -> NoReturn:
    raise error_at(text, position, message)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _tokens(text: str) -> list[_Token]:
    plain, position, tokens = text.translate(_TYPOGRAPHY), 0, []
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if match is None:
            character = plain[position]
            _fail(text, position, f"{character!r} has no meaning in a formula. {_HINTS.get(character, 'Remove it.')}")
        word, kind = match.group(), str(match.lastgroup)
        if kind == "power":
            tokens += [_Token("symbol", "^", position), _Token("number", word.translate(_SUPERSCRIPTS), position)]
        elif kind != "space":
            tokens.append(_Token("symbol" if word in KEYWORDS else kind, _RESPELT.get(word, word), position))
        position = match.end()
    return [*tokens, _Token("end", "", len(text.rstrip()))]


class _Parser:
    """Precedence climbing. Each method returns the index of the step that holds its value."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _tokens(text)
        self._next = self._depth = 0
        self._steps: dict[Step, int] = {}
        self._positions: dict[int, int] = {}
        self._names: dict[str, int] = {}

    def program(self) -> Program:
        result = self._expression(_LOOSEST)
        if self._peek.kind != "end":
            self._unexpected()
        steps = (step._replace(position=self._positions.get(index, 0)) for step, index in self._steps.items())
        return Program(self._text, tuple(steps), self._names).up_to(result)

    @property
    def _peek(self) -> _Token:
        return self._tokens[self._next]

    def _take(self) -> _Token:
        self._next += 1
        return self._tokens[self._next - 1]

    def _emit(self, operation: str, *inputs: int, text: str = "") -> int:
        return self._steps.setdefault(Step(operation, inputs, text), len(self._steps))

    def _unexpected(self) -> NoReturn:
        token, before = self._peek, self._tokens[self._next - 1]
        if token.text in ("if", "for", "else"):
            message = "write where(condition, a, b) for a choice."
        elif before.text in FUNCTIONS and token.kind != "symbol":
            message = f"put the argument in brackets: {before.text}({token.text})."
        elif token.kind in ("name", "number") or token.text == "(":
            message = f"an operator is missing. For a product, write {before.text}*{token.text}."
        elif token.text == ",":
            message = "unexpected comma. Write decimals with a point, as in 0.5, and lists in square brackets."
        else:
            message = "this ')' has no '('." if token.text == ")" else f"unexpected '{token.text}'."
        _fail(self._text, token.position, message)

    def _expression(self, weakest: int) -> int:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            _fail(self._text, self._peek.position, f"the formula is nested more than {MOST_DEPTH} deep.")
        left, compared = self._operand(), None
        while self._peek.kind == "symbol" and _BINDING.get(self._peek.text, _LOOSEST) > weakest:
            operator = self._take().text
            # Powers group to the right, so an exponent takes in any further ^.
            right = self._expression(_SIGN if operator == "^" else _BINDING[operator])
            if operator in _COMPARISONS and compared is not None:  # a < x < b
                left = self._emit("and", left, self._emit(operator, compared, right))
            else:
                left = self._emit(operator, left, right)
            compared = right if operator in _COMPARISONS else None
        self._depth -= 1
        return left

    def _operand(self) -> int:
        token = self._take()
        if token.kind == "number":
            _, _, exponent = token.text.lower().partition("e")
            if len(token.text) > _LONGEST_NUMBER or len(exponent) > _LONGEST_EXPONENT:
                _fail(self._text, token.position, "this number is too long.")
            return self._emit("number", text=token.text)
        if token.kind == "name":
            return self._call(token) if self._peek.text == "(" else self._name(token)
        if token.text == "(":
            inner = self._expression(_LOOSEST)
            self._close(token)
            return inner
        if token.text == "+":
            return self._expression(_SIGN)
        if token.text == "-":
            return self._emit("negate", self._expression(_SIGN))
        if token.text == "not":
            return self._emit("not", self._expression(_NOT))
        found = "the formula ends" if token.kind == "end" else f"found '{token.text}'"
        _fail(self._text, token.position, f"expected a number, a name or '(', but {found}.")

    def _close(self, opening: _Token) -> None:
        if self._peek.kind == "end":
            _fail(self._text, opening.position, "this '(' is never closed. Add the missing ')'.")
        if self._peek.text != ")":
            self._unexpected()
        self._take()

    def _name(self, token: _Token) -> int:
        if token.text in CONSTANTS:
            return self._emit(token.text)
        self._names.setdefault(token.text, token.position)
        return self._emit("name", text=token.text)

    def _call(self, token: _Token) -> int:
        name = ALIASES.get(token.text, token.text)
        if name in OPERATORS:
            return self._operator(token)
        if name == "noise":
            return self._noise(token)
        if name not in FUNCTIONS:
            advice = (
                nearest(name, [*FUNCTIONS, *ALIASES, *OPERATORS, "noise"]) if len(name) >= SHORTEST_TELLING_WORD else ""
            )
            advice = _NO_FUNCTIONS.get(name, advice)
            _fail(
                self._text,
                token.position,
                f"unknown function '{name}'. {advice or f'For a product, write {name}*(...).'}",
            )
        arguments = self._arguments(self._take())
        if name == "heaviside" and len(arguments) == 1:
            arguments.append(self._emit("number", text="0.5"))
        while name in ("min", "max") and len(arguments) > 2:
            arguments[:2] = [self._emit(name, *arguments[:2])]
        if len(arguments) != FUNCTIONS[name].arity:
            _fail(
                self._text, token.position, f"{name} takes {FUNCTIONS[name].arity} argument(s), not {len(arguments)}."
            )
        return self._emit(name, *arguments)

    def _arguments(self, opening: _Token) -> list[int]:
        arguments = [self._expression(_LOOSEST)]
        while self._peek.text == ",":
            self._take()
            arguments.append(self._expression(_LOOSEST))
        self._close(opening)
        return arguments

    def _operator(self, token: _Token) -> int:
        name, opening, kernel = token.text, self._take(), None
        usage = (
            f"write {name}(K, e), where K names a table [kernels.K]." if name in CONVOLUTIONS else f"write {name}(e)."
        )
        if name in CONVOLUTIONS:
            kernel = self._take()
            if kernel.kind != "name" or self._take().text != ",":
                _fail(self._text, kernel.position, usage)
        arguments = self._arguments(opening)
        if len(arguments) > 1:
            _fail(self._text, token.position, usage)
        self._names.setdefault(AN_OPERATOR, token.position)
        index = self._emit(name, *arguments, text=kernel.text if kernel else "")
        self._positions.setdefault(index, (kernel or token).position)
        return index

    def _noise(self, token: _Token) -> int:
        arguments, so_far = self._arguments(self._take()), Program(self._text, tuple(self._steps), {})
        varying = any(step.text in ("x", "y", "t") for last in arguments for step in so_far.up_to(last).steps)
        if len(arguments) > 2 or varying:
            _fail(self._text, token.position, "write noise(seed) or noise(seed, length), with numbers or parameters.")
        x, period, half = (self._name(token._replace(text=name)) for name in ("x", PERIOD, "L"))
        length = arguments[1:] or [self._emit("/", half, self._emit("number", text=_NOISES_A_HALF_LENGTH))]
        return self._emit("noise", arguments[0], *length, x, period)
