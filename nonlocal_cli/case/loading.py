"""Read a case file and apply overrides to it."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ..core.support.errors import InputError, Mistake
from .case import Case, case_from
from .text import decode, read_bytes

MOST_BYTES = 2**20
_MOST_SYNTAX_MISTAKES = 20


def load_case(path: str | Path, overrides: Iterable[str] = ()) -> Case:
    """Read a case file. Each override is "table.key=value", as for `--set`."""
    path = Path(path)
    mistakes: list[Mistake] = []
    try:
        tables, mistakes = _read_what_is_valid(path)
        for override in [overrides] if isinstance(overrides, str) else overrides:
            apply_override(tables, override)
        case = case_from(tables, path)
    except InputError as error:
        mistakes += [m for m in error.mistakes if not any(_follows_from(unread.key, m) for unread in mistakes)]
    if mistakes:
        refusal = InputError.of(mistakes)
        refusal.source = str(path)
        raise refusal
    return case


def _follows_from(unread: str, mistake: Mistake) -> bool:
    """A line that was set aside is not missing as well, nor is a parameter that it would have defined."""
    _, _, name = unread.rpartition(".")
    return mistake.key == unread or mistake.missing or (name != "" and name in (mistake.undefined, mistake.meant))


def read_toml(path: Path) -> dict[str, Any]:
    tables, mistakes = _read_what_is_valid(path)
    if mistakes:
        raise InputError.of(mistakes)
    return tables


def _read_what_is_valid(path: Path) -> tuple[dict[str, Any], list[Mistake]]:
    """Every faulty line is reported, by setting each aside in turn."""
    lines = decode(read_bytes(path, MOST_BYTES, ""), "").split("\n")
    mistakes: list[Mistake] = []
    while len(mistakes) < _MOST_SYNTAX_MISTAKES:
        try:
            tables = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            fault = _fault_of(error, len(lines))
            number = fault.line
            alone = bool(re.match(r"\s*\S+\s*=", lines[number])) and _is_whole(lines[number])
            mistakes.append(_syntax_mistake(lines, fault))
            if not alone:
                break
            lines[number] = ""
        except (RecursionError, ValueError):
            raise InputError("", "the file is nested too deeply, or holds a number with too many digits.") from None
        else:
            return tables, mistakes
    raise InputError.of(mistakes)


class _Fault(NamedTuple):
    reason: str
    line: int  # from 0
    repeated: bool  # a key or table is given twice


def _fault_of(error: tomllib.TOMLDecodeError, line_count: int) -> _Fault:
    """Only its text tells: tomllib's error has no code for its cause, and before Python 3.14 no line either."""
    reason = str(error)
    found = re.search(r"\(at line (\d+)", reason)
    return _Fault(reason, (int(found[1]) if found else line_count) - 1, "overwrite" in reason or "twice" in reason)


def _is_whole(line: str) -> bool:
    return line.count("[") == line.count("]") and '"""' not in line and "'''" not in line


def _syntax_mistake(lines: list[str], fault: _Fault) -> Mistake:
    line = lines[fault.line].strip()
    name, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    headers = [found[1] for earlier in lines[: fault.line] if (found := re.match(r"\s*\[([\w.]+)\]", earlier))]
    if re.search("[“”‘’„]", value):
        hint = 'Use straight quotes: "…".'
    elif odd := re.search("[\xa0\u200b\u202f\u2212]", line.partition('"')[0]):
        hint = f"Retype the character {unicodedata.name(odd[0]).lower()}, which TOML allows only inside quotes."
    elif fault.repeated:
        hint = "It is given twice. Remove one."
    elif re.search(r"(?<![\w.])\.\d", value) and not re.search("[\"'/*^]", value):
        hint = f"Put a zero before the point: {name} = " + re.sub(r"(?<![\w.])\.(?=\d)", "0.", value)
    elif re.fullmatch(r"-?\d+(,\d+|\.)", value):
        hint = f"Write {name} = {value.replace(',', '.').rstrip('.')}, or a list in square brackets."
    elif value.lower() in ("true", "false"):
        hint = f"Write {value.lower()} in lower case."
    elif "\\" in value:
        hint = "In a file name, write / for \\."
    elif value.startswith("[") and not re.search("[\"']", value):
        hint = 'Separate the entries by commas, and put each formula in quotes: ["1/8", "1/16"].'
    elif equals and value and not re.search("[\"'{]", value):
        hint = f'Formulas and words need quotes: {name} = "{value[:60]}"'
    else:
        hint = "Each line is `key = value` or `[table]`; check its quotes and brackets."
    key = ".".join([*headers[-1:], name[:40]]) if equals else ""
    return Mistake(key, f"not valid TOML: {fault.reason}. {hint}" + (f"\n    {line[:100]}" if line else ""))


def apply_override(tables: dict[str, Any], override: str) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    *parents, last = key.split(".")
    if not equals or not all([*parents, last]):
        raise InputError("--set", f"expected table.key=value, not {override[:60]!r}.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith(("[", "{")) and key != "title":
            advice = 'Put a zero before any point, and quote formulas and words: ["1/8", 0.1] or {type="gaussian"}.'
            raise InputError(key, f"{text[:60]!r} is not valid TOML. {advice}") from None
        value = text
    value = text if key == "title" and not isinstance(value, str) else value
    table = tables
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(key, f"`{parent}` is not a table, so it has no keys. Set it whole.")
    table[last] = value
