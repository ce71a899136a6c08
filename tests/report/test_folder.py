import errno

import pytest

from nonlocal_cli import InputError
from nonlocal_cli.report.disk import WriteError
from nonlocal_cli.report.folder import OutputFolder
from nonlocal_cli.report.formats import csv_rows, json_text, markdown
from nonlocal_cli.report.latex import latex


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fill_the_disk(file):
    file.write(b"half")
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_leaves_earlier_results_whole(tmp_path):
    folder = OutputFolder(tmp_path, "solve")
    folder.publish({"a.csv": b"old", "b.csv": b"old"})
    before = contents(tmp_path)
    with pytest.raises(WriteError, match="No space left"):
        folder.publish({"a.csv": b"new", "b.csv": fill_the_disk})
    assert contents(tmp_path) == before


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(WriteError):
        OutputFolder(tmp_path / "out", "solve").publish({"a.csv": fill_the_disk})
    assert not list(tmp_path.iterdir())


def test_only_our_own_files_are_replaced_or_removed(tmp_path):
    folder = OutputFolder(tmp_path, "solve")
    folder.publish({"stale.csv": b"1", "edited.csv": b"1", "kept.csv": b"1"})
    OutputFolder(tmp_path, "sweep").publish({"errors.csv": b"1"})
    for name in ("edited.csv", "mine.csv"):
        (tmp_path / name).write_bytes(b"the user's")
    with pytest.raises(InputError, match=r"mine\.csv is in the way"):
        folder.publish({"kept.csv": b"2", "mine.csv": b"2"})
    folder.publish({"kept.csv": b"3"})
    visible = {name: text for name, text in contents(tmp_path).items() if not name.startswith(".")}
    assert visible == {"kept.csv": b"3", "errors.csv": b"1", "edited.csv": b"the user's", "mine.csv": b"the user's"}


def test_text_stays_text_in_every_format():
    assert latex(r"50% of $a_b$ \input{x}") == r"50\% of \$a\_b\$ \textbackslash{}input\{x\}"
    assert latex("Δu₁ ≤ ∫ν").isascii()
    assert markdown("a|b *c*\n<d>") == r"a\|b \*c\* \<d\>"
    assert csv_rows(["n", "text"], [[-0.1, '=1+1, "x"']]) == b'n,text\n-0.1,"\'=1+1, ""x"""\n'
    assert json_text([float("nan"), float("inf"), 0.1 + 0.2]).split() == [
        "[",
        "null,",
        "null,",
        "0.30000000000000004",
        "]",
    ]
