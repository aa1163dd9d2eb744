"""The project's named sums, titles, and the mark of a trial."""

import io
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.export.formats import export
from gmse_core.names import FORMATS
from gmse_core.release import Rules, make_release
from gmse_core.table.question import parse_question
from tests.support.registers import fit, write_project

HIGHER = ["level 2", "level 3"]


def test_a_sum_is_asked_for_by_name_in_the_library_the_command_and_a_snapshot(gmse, tmp_path, register):
    project = write_project(tmp_path, register, f"sums = {{ Higher = {HIGHER} }}")
    engine = gmse_core.load(gmse("build", project)[1].strip())
    expected = engine.estimate("age", categories={"Higher": HIGHER})
    pd.testing.assert_frame_equal(engine.estimate("age", categories="Higher"), expected)
    printed = pd.read_csv(
        io.StringIO(gmse("estimate", project, "--by", "age", "--sum", "Higher", "--format", "csv")[1])
    )
    assert printed["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())
    with pytest.raises(GmseError, match="Did you mean 'Higher'"):
        engine.estimate(categories="higher")


@pytest.mark.parametrize(
    ("sums", "message"),
    [
        ({"A": ["level 9"]}, "Unknown category 'level 9' in the sum 'A'"),
        ({"A": []}, "has no category"),
        ({"level 1": HIGHER}, "has the name of a category"),
        ({"A": "level 1"}, "'sums.A' must be a list"),
    ],
)
def test_a_mistaken_sum_is_named(register, sums, message):
    with pytest.raises(GmseError, match=message):
        fit(register, sums=sums)


@pytest.mark.parametrize("form", FORMATS)
def test_every_export_of_a_trial_says_so_and_no_other_does(engine, form):
    def content(rules):
        found = export(make_release(engine._fitted, "age", None, parse_question(engine._fitted), rules)[0], form)
        return zipfile.ZipFile(io.BytesIO(found)).read("docProps/core.xml") if form == "xlsx" else found

    rules = Rules.of(engine._project)
    assert b"trial of other rules" in content(replace(rules, is_trial=True))
    assert b"trial" not in content(rules)


def test_the_command_gives_a_table_its_title(gmse, tmp_path, register):
    printed = gmse("release", write_project(tmp_path, register), "--title", "A & B", "--format", "html")[1]
    assert "<h2>A &amp; B</h2>" in printed
