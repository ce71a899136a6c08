"""Text and tables for a LaTeX document that loads no package."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby

from .formats import one_line

_COMMANDS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "−": "$-$",
    "′": "$'$",
    "″": "$''$",
    "‴": "$'''$",
    "°": r"$^\circ$",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "∉": r"$\notin$",
    "‖": r"$\|$",
}
# pylatexenc has such tables, but many of its commands need amssymb or another font encoding.
_MATH = (
    "α alpha β beta γ gamma δ delta ε epsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda μ mu ν nu ξ xi π pi "
    "ρ rho σ sigma τ tau υ upsilon φ phi χ chi ψ psi ω omega ϵ epsilon ϑ vartheta ϖ varpi ϱ varrho ς varsigma "
    "Γ Gamma Δ Delta ∆ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega ℓ ell ℏ hbar ℜ Re ℑ Im "
    "≤ leq ⩽ leq ≥ geq ⩾ geq ≠ neq ≈ approx ∼ sim ≃ simeq ≅ cong ≡ equiv ≪ ll ≫ gg ∝ propto ⊥ perp ∥ parallel ∣ mid "
    "∈ in ∋ ni ⊂ subset ⊃ supset ⊆ subseteq ⊇ supseteq ∪ cup ∩ cap ∖ setminus ∅ emptyset ∀ forall ∃ exists ¬ neg "
    "∧ wedge ∨ vee ± pm ∓ mp × times ÷ div · cdot ⋅ cdot ∗ ast ⋆ star ∘ circ • bullet ⊕ oplus ⊗ otimes ⋯ cdots "
    "∞ infty ∫ int ∮ oint ∑ sum ∏ prod ∂ partial ∇ nabla √ surd ⟨ langle ⟩ rangle ⌊ lfloor ⌋ rfloor ⌈ lceil ⌉ rceil "
    "→ to ← gets ↔ leftrightarrow ↦ mapsto ⇒ Rightarrow ⇐ Leftarrow ⇔ Leftrightarrow ↑ uparrow ↓ downarrow"
)
_TEXT = "ß ss æ ae Æ AE œ oe Œ OE ø o Ø O ł l Ł L ı i § S ¶ P † dag ‡ ddag £ pounds © copyright … dots"
_COMMANDS |= {symbol: f"$\\{name}$" for symbol, name in re.findall(r"(\S) (\w+)", _MATH)}
_COMMANDS |= {symbol: f"\\{name}{{}}" for symbol, name in re.findall(r"(\S) (\w+)", _TEXT)}
_COMMANDS |= {symbol: rf"$\mathbf{{{letter}}}$" for symbol, letter in zip("ℝℂℕℤℚ", "RCNZQ", strict=True)}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}

# The original for XeTeX and LuaTeX, and Latin letters for pdfTeX. A document may define its own choice first.
_EITHER = r"\nonlocaltext"
_DEFINITION = rf"\ifdefined\Umathchar\providecommand{{{_EITHER}}}[2]{{#1}}\else\providecommand{{{_EITHER}}}[2]{{#2}}\fi"

# A page of `article` at 12 pt holds 37 lines. These leave room for the heads and the longest caption.
_LINES_A_PAGE = 30
_LONGEST_CAPTION = 240
# LaTeX holds back at most 18 floats in older releases, and the document has some of its own.
_MOST_WAITING_PAGES = 8
# Longer text in a cell is cut, and wrapped so that the table stays on the paper.
_LONGEST_CELL = 60
_CELL_WIDTH = 22


def latex(text: str) -> str:
    parts = []
    for known, group in groupby(_letters(text), lambda letter: _typeset(letter) is not None):
        letters = list(group)
        if known:
            parts += [_typeset(letter) or "" for letter in letters]
        else:
            original = "".join(_COMMANDS.get(c, c) if c.isascii() else c for c in "".join(letters))
            parts.append(f"{_EITHER}{{{original}}}{{{''.join(map(_stand_in, letters))}}}")
    return "".join(parts)


def _letters(text: str) -> list[str]:
    """Each character together with its accents."""
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", one_line(text)):
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def _typeset(letter: str) -> str | None:
    """None for a letter that LaTeX's standard fonts lack."""
    if letter in _COMMANDS or letter.isascii():
        return _COMMANDS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks:
        if len(marks) == 1 and marks[0] in _ACCENTS and base.isascii() and base.isalpha():
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return None
    parts = [_typeset(part) if part != letter else None for part in unicodedata.normalize("NFKC", letter)]
    if None in parts:
        return None
    plain = "".join(filter(None, parts))
    script = _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0])
    return f"{script}{{{plain}}}" if script else plain


def _stand_in(letter: str) -> str:
    """Writing is transliterated. A symbol gets its code, since a look-alike could mean something else."""
    from anyascii import anyascii

    if unicodedata.category(letter[0]).startswith("S"):
        return f"(U+{ord(letter[0]):04X})"
    return "".join(_COMMANDS.get(character, character) for character in one_line(anyascii(letter)))


def table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """One float a page, since a table that breaks across pages needs a package. `heads` are LaTeX already."""
    title = one_line(title)
    caption = latex(title if len(title) <= _LONGEST_CAPTION else title[:_LONGEST_CAPTION] + "…")
    lines = []
    for number, page in enumerate(_pages(rows)):
        if number and number % _MOST_WAITING_PAGES == 0:
            lines.append(r"\clearpage")
        lines += [r"\begin{table}", r"\centering"]
        if caption:
            lines.append(r"\tablename~\thetable, continued\par\smallskip" if number else rf"\caption{{{caption}}}")
        # The box shares any excess width between both margins.
        lines += [r"\small\setlength{\tabcolsep}{4pt}", r"\makebox[\linewidth]{%"]
        lines += [rf"\begin{{tabular}}{{{'r' * len(heads)}}}", r"\hline", " & ".join(heads) + r" \\", r"\hline"]
        lines += [*page, r"\hline", r"\end{tabular}}", r"\end{table}"]
    needed = [_DEFINITION] if any(_EITHER in line for line in lines) else []
    return "\n".join([*needed, *lines, ""])


def _pages(rows: Sequence[Sequence[str]]) -> Iterator[list[str]]:
    page: list[str] = []
    for row in rows:
        cells = [_cell_lines(text) for text in row]
        height = max(map(len, cells))
        if len(page) + height > _LINES_A_PAGE:
            yield page
            page = []
        page += [" & ".join(cell[i] if i < len(cell) else "" for cell in cells) + r" \\" for i in range(height)]
    yield page


def _cell_lines(text: str) -> list[str]:
    if number := re.fullmatch(r"(?P<digits>-?[\d.]+)(?:e(?P<power>[-+]\d+))?", text):
        return [rf"${number['digits']} \times 10^{{{int(number['power'])}}}$" if number["power"] else f"${text}$"]
    return [
        latex(line) for line in textwrap.wrap(textwrap.shorten(text, _LONGEST_CELL, placeholder=" ..."), _CELL_WIDTH)
    ]
