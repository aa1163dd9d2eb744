"""What every command that writes has in common: it asks first, and leaves nothing hidden behind."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gmse_core import GmseWarning
from gmse_core.export.files import replacing
from tests.support.reference import ROOT
from tests.support.registers import write_project

OUTPUTS = {"publish": "out", "impute": "out.csv", "release": "out.csv", "build": "out.gmse"}
each_command = pytest.mark.parametrize("command", OUTPUTS)
# Runs each command in a process of its own, which gets the signal just as its output is complete.
SIGNALLED = """
import os, pathlib, sys
import gmse_core.cli.build, gmse_core.cli.impute, gmse_core.cli.publish, gmse_core.cli.release
from gmse_core.cli import main

number, project, *runs = sys.argv[1:]
pathlib.Path.rename = pathlib.Path.replace = lambda *_: os.kill(os.getpid(), int(number))
for command, output in zip(runs[::2], runs[1::2]):
    if not os.fork():
        os._exit(main([command, project, "--output", output]))
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.fixture
def project(tmp_path, register):
    return write_project(tmp_path, register, 'tables = [{ name = "t" }]')


@pytest.fixture
def place(tmp_path):
    (tmp_path / "place").mkdir()
    return tmp_path / "place"


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def signalled(number, project, outputs):
    runs = [str(word) for pair in outputs.items() for word in pair]
    command = [sys.executable, "-c", SIGNALLED, str(int(number)), project, *runs]
    statuses = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout.split()
    assert statuses == [str(-number)] * len(outputs)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
def test_a_terminated_command_leaves_nothing(project, place):
    signalled(signal.SIGTERM, project, {command: place / name for command, name in OUTPUTS.items()})
    assert names(place) == []


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
def test_what_a_killed_command_left_is_removed_by_the_next(gmse, project, place):
    signalled(signal.SIGKILL, project, {"publish": place / "out"})
    assert list(place.glob(".*.partial/quality.html"))
    assert "now removed" in gmse("release", project, "--output", place / "t.csv")[2]
    assert names(place) == ["t.csv"]


@each_command
def test_leftovers_are_removed_or_named_and_other_files_are_kept(gmse, project, place, command):
    left, old, own = f".{'a' * 16}.partial", f".{'b' * 16}.old", ".mine.partial"
    for name in (left, own):
        (place / name).touch()
    (place / old).mkdir()
    status, _, notes = gmse(command, project, "--output", place / OUTPUTS[command])
    assert status == 0 and f"now removed: '{left}'" in notes and f"left '{old}' hidden" in notes
    assert names(place) == [old, own, OUTPUTS[command]]


def test_the_library_warns_of_leftovers_and_leaves_a_run_at_work_alone(engine, place):
    with replacing(place / "first.csv") as file:
        file.write(b"rows")
        (place / f".{'a' * 16}.partial").touch()
        with pytest.warns(GmseWarning, match=r"now removed: '\.a+\.partial'\.$"):
            engine.export(place / "second.csv")
    assert names(place) == ["first.csv", "second.csv"] and (place / "first.csv").read_bytes() == b"rows"


def test_a_program_s_own_handler_of_a_signal_stays(place):
    before = signal.signal(signal.SIGTERM, print)
    try:
        with replacing(place / "file"):
            assert signal.getsignal(signal.SIGTERM) is print
    finally:
        signal.signal(signal.SIGTERM, before)
    with replacing(place / "file"):
        pass
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.fixture
def no_work(monkeypatch):
    for module in ("opening", "imputing.writing"):
        monkeypatch.setattr(f"gmse_core.{module}.fit_cells", lambda *_: pytest.fail("Work began."))


@pytest.fixture
def read_only(place, monkeypatch):
    """No file can be made in `place`. Its mode would not stop an administrator."""
    original = Path.open

    def refusing(path, mode="r", *more, **named):
        if path.parent == place.resolve() and "r" not in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return original(path, mode, *more, **named)

    monkeypatch.setattr(Path, "open", refusing)


@each_command
def test_a_place_that_cannot_be_written_is_refused_before_the_work(gmse, project, place, read_only, no_work, command):
    status, _, error = gmse(command, project, "--output", place / OUTPUTS[command])
    assert status == 2 and "Cannot write" in error and "Permission denied" in error


def test_a_read_only_parent_is_named_as_the_cause_and_the_remedy_works(gmse, project, place, read_only):
    (place / "out").mkdir()
    status, _, error = gmse("publish", project, "--output", place / "out")
    assert status == 2 and f"Cannot write in '{place.resolve()}'" in error and "folder inside 'out'" in error
    assert gmse("publish", project, "--output", place / "out" / "publication")[0] == 0
