"""What every command that writes has in common: it asks first, and leaves nothing hidden behind."""

import errno
import io
import os
import signal
import stat
import subprocess
import sys
from contextlib import redirect_stdout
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


@pytest.fixture
def opened(monkeypatch):
    """Windows' refusals: a file that is read-only, or whose name fits a pattern in this list, is not removed."""
    patterns = []

    def refusing(function, position):
        def call(*arguments, **named):
            path = Path(arguments[position])
            if path.is_file() and (not path.stat().st_mode & stat.S_IWUSR or any(map(path.match, patterns))):
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*arguments, **named)

        return call

    monkeypatch.setattr(Path, "unlink", refusing(Path.unlink, 0))
    monkeypatch.setattr(Path, "replace", refusing(Path.replace, 1))
    monkeypatch.setattr(
        os, "access", lambda path, mode: mode != os.W_OK or bool(Path(path).stat().st_mode & stat.S_IWUSR)
    )
    return patterns


@pytest.mark.parametrize("command", ["impute", "release", "build"])
def test_a_read_only_file_is_refused_before_the_work(gmse, project, place, opened, no_work, command):
    (file := place / OUTPUTS[command]).write_text("old")
    file.chmod(stat.S_IRUSR)
    status, _, error = gmse(command, project, "--output", file)
    assert status == 2 and "it is read-only" in error
    assert names(place) == [file.name] and file.read_text() == "old"


def test_an_open_file_stays_and_the_read_only_copy_of_the_register_goes(gmse, project, place, opened, monkeypatch):
    (file := place / "out.csv").write_text("old")
    file.chmod(stat.S_IRUSR)
    opened.append("out.csv")
    monkeypatch.setattr("gmse_core.export.files.check_writable", lambda path: None)  # as if it was locked later
    status, _, error = gmse("impute", project, "--output", file)
    assert status == 2 and "close the file if it is open" in error
    assert names(place) == ["out.csv"] and file.read_text() == "old"

    opened.append("*.partial")
    status, _, error = gmse("impute", project, "--output", file)
    assert status == 2 and f"{names(place)[0]}' cannot be removed" in error


def test_read_only_files_and_the_system_s_own_do_not_hinder_publishing_again(gmse, project, place, opened):
    assert gmse("publish", project, "--output", place / "out")[0] == 0
    before = names(place / "out")
    for name in ("Thumbs.db", "desktop.ini", "Desktop.ini", ".DS_Store", "._t.csv"):
        (place / "out" / name).touch()
    for file in (place / "out").iterdir():
        file.chmod(stat.S_IRUSR)
    assert gmse("publish", project, "--output", place / "out")[0] == 0
    assert names(place) == ["out"] and names(place / "out") == before

    opened.append("quality.html")
    status, _, error = gmse("publish", project, "--output", place / "out")
    assert status == 2 and f"{names(place)[0]}', and may still have its internal report" in error
    assert names(place / "out") == before


@pytest.mark.parametrize("form", ["table", "csv"])
@pytest.mark.parametrize(("is_pipe", "status"), [(True, 0), (False, 2)])
def test_an_invalid_argument_is_an_error_unless_it_is_a_pipe_s(gmse, project, place, form, is_pipe, status):
    class Refusing(io.FileIO):
        has_refused = False

        def write(self, content):
            if not self.has_refused:
                self.has_refused = True
                raise OSError(errno.EINVAL, "Invalid argument")
            return super().write(content)

    reader, end = os.pipe()
    os.close(reader)
    if not is_pipe:
        os.close(end)
        end = os.open(place / "file", os.O_WRONLY | os.O_CREAT)
    with io.TextIOWrapper(io.BufferedWriter(Refusing(end, "w"))) as stream, redirect_stdout(stream):
        found, _, error = gmse("release", project, "--format", form)
    assert found == status and ("Cannot write to standard output" in error) == (not is_pipe)


def test_an_invalid_argument_elsewhere_is_an_error(gmse, project, monkeypatch):
    def refusing(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("gmse_core.opening.fit_cells", refusing)
    status, _, error = gmse("estimate", project)
    assert status == 2 and "Invalid argument" in error
