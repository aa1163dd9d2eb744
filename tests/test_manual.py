"""Each example of the manual prints what the page says. They run in a copy of the folder `examples`."""

import contextlib
import doctest
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gmse_core.cli import main
from tests.support.reference import ROOT, unavailable

PAGES = [
    page for page in sorted((ROOT / "docs").glob("*.md")) if re.search("```(pycon|console)", page.read_text("utf-8"))
]
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"
pytestmark = pytest.mark.slow


def of_python(source, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(source, "the manual", "single"), names)
    return printed.getvalue()


def of_command(line):
    """Standard output, or the message of a command that is refused. With `2>&1`, the notes too."""
    program, *words = shlex.split(line.removesuffix("2>&1"))
    if program == "ls":
        return "".join(f"{name}\n" for name in sorted(item.name for item in Path(*words).iterdir()))
    printed, said = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    said = printed if line.endswith("2>&1") else said
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(said):
        status = main(words)
    text = (said if status else printed).buffer.getvalue().decode("utf-8")
    return text.replace("\r\n", "\n").replace(f"{Path.cwd()}{os.sep}", "")


def examples(text):
    """Each example's source, what the page shows, and what it prints."""
    names = {}
    for kind, block in re.findall(r"(?s)```(pycon|console)\n(.*?)```", text):
        if kind == "pycon":
            yield from (
                (item.source, item.want, of_python(item.source, names))
                for item in doctest.DocTestParser().get_examples(block)
            )
        else:
            yield from (
                (line, shown, of_command(line)) for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", block)
            )


def assert_same(shown, printed):
    """The same words, and the same numbers but for the last digits, which depend on the machine."""
    assert re.sub(NUMBER, "0", shown).split() == re.sub(NUMBER, "0", printed).split(), printed
    ours, theirs = ([float(item.replace(",", "")) for item in re.findall(NUMBER, text)] for text in (shown, printed))
    assert ours == pytest.approx(theirs, rel=0.005, abs=1e-4), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "examples"))
    found = list(examples(page.read_text("utf-8")))
    assert any(shown for _, shown, _ in found)
    for _, shown, printed in found:
        assert_same(shown, printed)


def test_the_recipe_for_r_gives_a_data_frame(tmp_path):
    if not shutil.which("Rscript"):
        unavailable("R is absent.")
    recipe, shown = re.findall(r"(?s)```(?:r|text)\n(.*?)```", (ROOT / "docs/r.md").read_text("utf-8"))
    (tmp_path / "recipe.R").write_text(recipe + "stopifnot(is.data.frame(table), nrow(table) == 72)\n")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", tmp_path / "recipe.R"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_same(shown, done.stdout)
