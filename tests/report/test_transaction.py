"""A failure or a kill at every step of publishing."""

import errno
import os
import shutil
import stat
from itertools import count
from pathlib import Path

import pytest

from nonlocal_cli.report.disk import WriteError
from nonlocal_cli.report.folder import OutputFolder

OLD = {"resolved.toml": b"old", "solutions/1.csv": b"old", "stale.csv": b"old", "summary.json": b"old"}
NEW = {"resolved.toml": b"new", "solutions/1.csv": b"new", "more/2.csv": b"new", "summary.json": b"new"}


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def visible(folder):
    return {name: content for name, content in contents(folder).items() if not name.startswith(".")}


def before_each(patch, name, action):
    real = getattr(os, name)

    def call(*arguments):
        action(*arguments)
        return real(*arguments)

    patch.setattr(os, name, call)


def failing(steps):
    calls = count()

    def action(*arguments):
        if next(calls) in steps:
            raise PermissionError(errno.EACCES, "Permission denied")

    return action


def kills_during(work, path, copies):
    """The folder as a kill before each rename would leave it."""
    states = []
    with pytest.MonkeyPatch.context() as patch:
        before_each(patch, "replace", lambda *_: states.append(shutil.copytree(path, copies / str(len(states)))))
        work()
    return states


def reopen(path):
    said = []
    OutputFolder(path, "another", said.append).require_usable([])
    return said


@pytest.fixture
def folder(tmp_path):
    folder = OutputFolder(tmp_path / "out", "sweep")
    folder.publish(OLD)
    return folder


def test_a_failure_at_any_rename_changes_nothing(folder):
    before = contents(folder.path)
    for step in count():
        with pytest.MonkeyPatch.context() as patch:
            before_each(patch, "replace", failing([step]))
            try:
                folder.publish(NEW)
                break
            except WriteError as error:
                assert "untouched" in str(error) and "writable" in str(error) and "space" not in str(error)
        assert contents(folder.path) == before and not (folder.path / "more").exists()
    assert step > len(NEW) and visible(folder.path) == NEW


def test_a_roll_back_that_fails_says_so_and_is_finished_later(folder):
    before = contents(folder.path)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(WriteError, match="set aside") as error:
        before_each(patch, "replace", failing(range(4, 99)))
        folder.publish(NEW)
    assert "untouched" not in str(error.value) and visible(folder.path) != OLD
    assert "restored" in reopen(folder.path)[0]
    assert contents(folder.path) == before


def test_a_kill_never_mixes_two_runs_and_the_next_run_repairs_it(folder, tmp_path):
    before = contents(folder.path)
    states = kills_during(lambda: folder.publish(NEW), folder.path, tmp_path / "publishing")
    assert len(states) > len(NEW)
    last = states.pop()
    states += kills_during(lambda: reopen(last), last, tmp_path / "repairing")
    for state in states:
        shown = visible(state)
        assert len(set(shown.values())) <= 1
        assert "summary.json" not in shown or shown in (OLD, NEW)
        reopen(state)
        assert contents(state) == before and not list(state.glob(".nonlocal/stage-*"))


def test_a_repair_keeps_what_the_user_wrote_since(folder, tmp_path):
    for state in kills_during(lambda: folder.publish(NEW), folder.path, tmp_path / "publishing"):
        (state / "resolved.toml").write_bytes(b"own")
        reopen(state)
        assert visible(state) == OLD | {"resolved.toml": b"own"}


def test_a_stage_without_a_journal_is_swept_away(folder):
    stage = folder.path / ".nonlocal/stage-abc"
    stage.mkdir()
    (stage / "0").write_bytes(b"half")
    assert not reopen(folder.path)
    assert not stage.exists() and visible(folder.path) == OLD


@pytest.mark.parametrize("journal", ["[{", '[{"name": "../outside", "digest": null}]'])
def test_a_damaged_journal_is_not_followed(folder, journal):
    stage = folder.path / ".nonlocal/stage-abc"
    stage.mkdir()
    (stage / "0.old").write_bytes(b"old")
    (stage / "journal.json").write_text(journal)
    with pytest.raises(WriteError, match="damaged"):
        reopen(folder.path)
    assert (stage / "0.old").exists()


def test_files_are_flushed_before_their_renames_and_folders_after(folder, monkeypatch):
    sizes, unflushed_folders = {}, set()

    def on_flush(descriptor):
        status = os.fstat(descriptor)
        unflushed_folders.discard(status.st_ino)
        if stat.S_ISREG(status.st_mode):
            sizes[status.st_ino] = status.st_size

    def on_rename(source, target):
        unflushed_folders.add(Path(target).parent.stat().st_ino)
        if Path(target).suffix != ".old":
            assert sizes[Path(source).stat().st_ino] == Path(source).stat().st_size

    before_each(monkeypatch, "fsync", on_flush)
    before_each(monkeypatch, "replace", on_rename)
    folder.publish(NEW)
    assert len(sizes) > len(NEW) and not unflushed_folders
