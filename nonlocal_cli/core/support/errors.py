"""The two ways a run can fail."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self


class _Pair(NamedTuple):
    key: str
    message: str


class Mistake(_Pair):
    """One thing wrong with the input, and the key it belongs to. It unpacks and compares as that pair.

    The other attributes tell when one mistake only follows from another, whatever the wording of either.
    """

    missing = False  # the key is needed, and was not given
    undefined = ""  # a name that a formula uses and nothing defines
    meant = ""  # the name that the message offers for a misspelt one

    def __new__(cls, key: str, message: str, *, missing: bool = False, undefined: str = "", meant: str = "") -> Self:
        mistake = super().__new__(cls, key, message)
        mistake.missing, mistake.undefined, mistake.meant = missing, undefined, meant
        return mistake

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class NonlocalError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(NonlocalError):
    """The input is wrong. `mistakes` lists every fault found, and `source` names the file if there is one."""

    def __init__(self, key: str, message: str, others: Iterable[Mistake] = ()) -> None:
        super().__init__(key, message)
        self.mistakes = [Mistake(key, message), *others]
        self.source = ""

    @classmethod
    def of(cls, mistakes: Iterable[Mistake]) -> "InputError":
        first, *others = dict.fromkeys(mistakes)
        error = cls(first.key, first.message)
        error.mistakes = [first, *others]
        return error

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.mistakes) == 1:
            return f"{prefix}{self.mistakes[0]}"
        listed = "".join("\n  " + str(mistake).replace("\n", "\n  ") for mistake in self.mistakes)
        return f"{prefix}{len(self.mistakes)} mistakes{listed}"


class Overflow(InputError):
    """A value of the data is too large for a float."""


class SolveError(NonlocalError):
    """The computation failed. `result` holds the best that was reached, or None."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
