import re
import shutil
import subprocess

import pytest

from nonlocal_cli.report.latex import latex, table

HEADS = ["$a$", "$L$", "$h$", "unknowns", "error", "error", "order", "reference", "seconds", "status"]
ROW = ["1", "100", "0.0125", "15999", "3.739e-02", "3.739e-02", "1.00", "estimate", "0.01", "ok"]
FAILED = [*ROW[:-1], "equation.forcing: √α is not a finite real number at x = −1, so nothing is known"]


def for_pdftex(text):
    """Without the originals, which only engines that know Unicode read."""
    return re.sub(r"\\nonlocaltext\{(?:\\.|\{[^{}]*\}|[^{}])*\}", "", text)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("u′ = ϵ", r"u$'$ = $\epsilon$"),
        ("Größe Erdős e\u0301", r"Gr\"{o}\ss{}e Erd\H{o}s \'{e}"),
        ("ℝⁿ 𝑢ᵢ", r"$\mathbf{R}$\textsuperscript{n} u\textsubscript{i}"),
        ("Ядро 1", r"\nonlocaltext{Ядро}{Yadro} 1"),
        ("a ≲ b", r"a \nonlocaltext{≲}{(U+2272)} b"),
        ("％｛", r"\%\{"),
    ],
)
def test_text_keeps_its_meaning(text, written):
    assert latex(text) == written


def samples():
    """Most of the characters that a title may hold, and a sample of the rest."""
    codes = [*range(0x20, 0x600), *range(0x1D00, 0x2400), *range(0x2400, 0x20000, 97)]
    text = "".join(map(chr, codes)) + "%\u0301 {\u0301 \\\u0301"
    return [text[start : start + 60] for start in range(0, len(text), 60)]


def test_pdftex_reads_only_ascii():
    assert all(for_pdftex(latex(text)).isascii() for text in samples())


def test_a_long_table_is_split_into_pages_and_a_short_one_is_not():
    rows = [[str(number), *(FAILED if number % 7 == 0 else ROW)[1:]] for number in range(100)]
    pages = table("Title", HEADS, rows).split(r"\begin{table}")[1:]
    assert all("unknowns" in page and page.count("\\\\\n") <= 31 for page in pages)
    assert re.findall(r"^\$(\d+)\$ &", "".join(pages), re.M) == [row[0] for row in rows]
    assert [r"\caption" in page for page in pages] == [True] + [False] * (len(pages) - 1)
    assert table("Title", HEADS, [ROW] * 30).count(r"\begin{table}") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_takes_any_title_and_any_number_of_rows(tmp_path):
    tables = [table("Диффузия 拡散 u′ " + "long words " * 999, HEADS, [ROW, FAILED] * 500)]
    tables += [table(title, ["a"], [["1"]]) + "\\clearpage\n" for title in samples()]
    (tmp_path / "errors.tex").write_text("".join(tables), "utf-8")
    (tmp_path / "paper.tex").write_text(r"\documentclass[12pt]{article}\begin{document}\input{errors}\end{document}")
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "too large" not in done.stdout and r"Overfull \vbox" not in done.stdout
