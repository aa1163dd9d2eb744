"""What a release stored still opens, and what it offered is still there. Each release wrote its own files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gmse_core
from gmse_core.language import load_language
from gmse_ui.widgets.frame import script
from tests.stored.released import write
from tests.support import catalogues
from tests.support.outsider import read_table
from tests.support.registers import assert_same_table

RELEASED = Path(write.__file__).parent
FIRST, SECOND, YEARLY = (RELEASED / name for name in ("522413c", "e8657c2", "d212226"))
# These took further keywords for another method, and now name them.
PASSED_ON = {
    "Engine.validate": "Replicates.validate",
    "Engine.export": "Engine.release",
    "Engine.plot_cv": "Engine.estimate",
}
each_release = pytest.mark.parametrize("folder", [FIRST, SECOND, YEARLY], ids=lambda folder: folder.name)
each_later_release = pytest.mark.parametrize("folder", [SECOND, YEARLY], ids=lambda folder: folder.name)


def recorded(folder, name):
    return json.loads((folder / "recorded.json").read_text(encoding="utf-8"))[name]


@each_release
def test_its_project_snapshot_and_domains_give_its_figures(folder):
    domains = gmse_core.load_domains(folder / "domains.json")
    fresh, stored = (
        gmse_core.load(folder / name).estimate("province", domains=domains) for name in ("project.toml", "project.gmse")
    )
    assert_same_table(fresh[["estimate", "gmse", "cv"]], pd.DataFrame(recorded(folder, "figures")), 1e-6)
    assert_same_table(stored, fresh, 1e-5)


@each_release
def test_its_functions_take_the_same_arguments_in_the_same_places(folder):
    today = write.signatures()
    for name, parameters in recorded(folder, "signatures").items():
        in_place = [item for item in parameters if item.endswith("POSITIONAL_OR_KEYWORD")]
        assert today[name][: len(in_place)] == in_place, name
        if name in PASSED_ON and parameters[-1].endswith("VAR_KEYWORD"):
            passed = recorded(folder, "signatures")[PASSED_ON[name]]
            parameters = [item for item in parameters + passed if item.endswith("KEYWORD_ONLY")]
        assert set(parameters) <= set(today[name]), name


@each_release
def test_its_commands_take_the_same_flags(folder):
    today = write.flags()
    for command, flags in recorded(folder, "flags").items():
        assert set(flags) <= set(today[command]), command


@each_later_release
def test_the_project_that_it_guessed_keeps_its_meaning(folder):
    """The paper's estimate stays exactly. The multilevel one may be corrected, by far less than its error."""
    engine = gmse_core.load(folder / "guessed.toml")
    table = engine.estimate()
    allowed = 0.1 * np.sqrt(table["gmse_full"]) if engine.estimator == "multilevel" else 1e-6 * table["estimate"]
    assert (abs(table["estimate"] - recorded(folder, "guessed")) <= allowed).all()


@each_later_release
@pytest.mark.parametrize("name", ["project.toml", "project.gmse"])
def test_the_same_register_gets_the_same_noise(folder, name):
    table = gmse_core.load(folder / name).release(["town", "gender"], margins=True).query("category == 'Total'")
    assert table["estimate"].tolist() == recorded(folder, "sizes")


@each_later_release
def test_its_links_show_the_same_estimates(folder, monkeypatch):
    monkeypatch.setenv("GMSE_PROJECT", str(folder / "project.toml"))
    for link, estimates in recorded(folder, "links"):
        np.testing.assert_allclose(write.shown(script("explore"), link), estimates, rtol=1e-6)


def test_its_links_to_a_change_and_to_a_trial_of_rules_keep_their_meaning(monkeypatch):
    monkeypatch.setenv("GMSE_PROJECT", str(YEARLY / "project.toml"))
    shown = write.shown(script("compare"), write.CHANGE_LINK)
    np.testing.assert_allclose(shown, recorded(YEARLY, "changes"), rtol=1e-6)
    for link, understood in recorded(YEARLY, "release_links"):
        assert write.understood(script("release"), link) == understood


@pytest.mark.parametrize("name", ["project.toml", "project.gmse"])
def test_its_periods_have_the_same_rates(name):
    table = gmse_core.load(YEARLY / name).estimate(**write.RATE)
    assert_same_table(table[["estimate", "gmse", "cv"]], pd.DataFrame(recorded(YEARLY, "rates")), 1e-5)


@pytest.mark.parametrize("name", ["project.toml", "project.gmse"])
def test_its_publication_is_taken_as_the_previous_one_and_is_published_over(gmse, tmp_path, name):
    old, new = YEARLY / "publication", shutil.copytree(YEARLY / "publication", tmp_path / "publication")
    status, _, notes = gmse("publish", YEARLY / name, "--output", new, "--previous", new)
    assert status == 0 and "could not be protected" not in notes, notes
    assert {file.name for file in old.iterdir()} < {file.name for file in new.iterdir()}
    report = (new / "quality.html").read_text("utf-8")
    assert "Mean revision" in report and "not compared" not in report
    for file in ("series.csv", "women.csv"):
        before, now = read_table(old / file), read_table(new / file)
        labels = list(before.columns[: before.columns.get_loc("estimate")])
        assert list(now) == list(before) and now[labels].equals(before[labels])
        assert (now["status"] == "confidential")[before["status"] == "confidential"].all()
    before, now = (read_table(folder / "series.csv").query("category == 'Total'") for folder in (old, new))
    assert now["estimate"].tolist() == before["estimate"].tolist()


@each_later_release
def test_its_catalogue_still_translates_every_text_that_is_shown(folder):
    language, entries = load_language(folder / "it.po"), catalogues.read(folder / "it.po")
    texts = {item.id: item.string for item in entries if item.id}
    # A reworded text would lose its translation in every office's catalogue.
    assert set(texts) - set(catalogues.said()) <= {
        "These thresholds were written for surveys, not for imputed registers."
    }
    assert {text: language.say(text) for text in texts if "{" not in text}.items() <= texts.items()
