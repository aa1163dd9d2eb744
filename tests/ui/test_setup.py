import tomllib

import numpy as np
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_ui.session.uploads import DataFile
from gmse_ui.setup.modelling import parse_limits
from gmse_ui.setup.roles import in_screen_words
from gmse_ui.setup.saving import save_beside
from tests.support.registers import random_register, with_years, write_project


def test_a_message_names_roles_but_leaves_a_column_that_is_called_like_a_key():
    message = "List 'weight' in 'numeric', or set 'sample'."
    assert in_screen_words(message, ["weight"]) == "List 'weight' as “Quantity”, or set “Sample flag”."


def test_a_project_is_saved_only_beside_its_own_data_and_over_nothing(tmp_path):
    files = {"register": DataFile("r.csv", 1, b"a,b\n")}
    (tmp_path / "r.csv").write_bytes(b"a,c\n")
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(GmseError, match="does not hold"):
            save_beside(files, folder, "first")
    (tmp_path / "r.csv").write_bytes(b"a,b\n")
    first, second = (f'register = "r.csv"\noutcome = "{name}"\ncovariates = []\n' for name in "ab")
    saved = save_beside(files, tmp_path, first)
    with pytest.raises(GmseError, match="is there already"):
        save_beside(files, tmp_path, second)
    assert saved.path.read_text() == first
    saved = save_beside(files, tmp_path, second, saved)
    assert saved.path.read_text() == second
    saved.path.write_text(second + "# mine")
    with pytest.raises(GmseError, match="is there already"):
        save_beside(files, tmp_path, first, saved)


def test_limits_of_bands_are_sorted_and_a_comma_within_a_number_is_refused():
    assert (parse_limits("70, 30; 0.5"), parse_limits(" ")) == ([0.5, 30, 70], [])
    for text in ("1,500", "nan", "a few"):
        with pytest.raises(GmseError, match="no list of limits"):
            parse_limits(text)


@pytest.fixture
def serve(monkeypatch):
    def served(path, shared=False):
        monkeypatch.setenv("GMSE_PROJECT", str(path))
        monkeypatch.setenv("GMSE_BEHIND_PROXY", str(int(shared)))
        return path

    return served


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label.startswith(label))


def said(app):
    assert not app.exception
    return " ".join(item.value for item in (*app.error, *app.warning, *app.info, *app.success))


def test_yearly_files_open_and_saving_changes_only_the_edited_line(serve, open_page, tmp_path):
    (tmp_path / "data").mkdir()
    for year, part in with_years((2022, 2023)).groupby("year"):
        part.drop(columns="year").to_csv(tmp_path / "data" / f"{year}.csv", index=False)
    (tmp_path / "totals.csv").write_text("year,category,total\n2023,level 1,300\n")
    text = """# Ours
title = 'Before'  # agreed
register = { 2022 = "data/2022.csv", 2023 = "data/2023.csv" }
period = "year"
outcome = "education"
covariates = ["Age", "gender"]
area = "province"
benchmarks = "totals.csv"
sums = { Upper = ["level 2", "level 3"] }
"""
    path = serve(tmp_path / "office.toml")
    path.write_text(text)
    app = open_page("setup")
    roles = {box.label[8:]: box.value for box in app.selectbox if box.label.startswith("Role of")}
    assert (roles["year"], roles["Age"], roles["province"], "age" in roles) == (
        "period",
        "covariates",
        "domains",
        False,
    )
    assert "as the other pages show it" in said(app)
    labelled(app.text_input, "Title").set_value("After").run()
    assert "Not fitted yet: your changes to the title" in said(app)
    labelled(app.button, "Save the project").click().run()
    assert "Saved." in said(app)
    assert path.read_text() == text.replace("'Before'", '"After"')


def test_a_file_that_changed_meanwhile_is_followed_or_else_not_overwritten(serve, open_page, tmp_path, register):
    path = serve(write_project(tmp_path, register))
    app = open_page("setup")
    path.write_text(path.read_text() + "\ntitle = 'Theirs'")
    assert labelled(app.run().text_input, "Title").value == "Theirs"
    labelled(app.text_input, "Title").set_value("Mine").run()
    path.write_text(theirs := path.read_text() + "\nrounding = 5")
    labelled(app.button, "Save the project").click().run()
    assert "Not saved" in said(app)
    assert (path.read_text(), labelled(app.text_input, "Title").value) == (theirs, "Mine")
    labelled(app.button, "Go back to").click().run()
    assert "rounding = 5" in app.text_area[0].value


def test_a_project_whose_tables_would_break_is_not_saved(serve, open_page, tmp_path, register):
    path = serve(
        write_project(tmp_path, register, "tables = [{ name = 'm', where = { not = { province = ['MI'] } } }]")
    )
    before, app = path.read_text(), open_page("setup")
    labelled(app.selectbox, "Role of province").set_value("").run()
    assert "The table 'm' needs 'province'" in said(app)
    assert all(labelled(app.button, label).disabled for label in ("Fit and", "Save the", "Download the project"))
    labelled(app.selectbox, "Role of province").set_value("domains").run()
    assert "as the other pages show it" in said(app)
    app.text_area[0].set_value("tables = [{ name = 'm', where = { province = ['Nowhere'] } }]").run()
    labelled(app.button, "Save the project").click().run()
    assert "Not saved" in said(app)
    assert path.read_text() == before


def test_a_shared_server_neither_saves_nor_shows_more_of_its_register(serve, open_page, tmp_path, register):
    serve(write_project(tmp_path, register.assign(surname="Secret")), shared=True)
    app = open_page("setup")
    assert not any("Secret" in item.value or "surname" in item.value for item in app.markdown)
    assert not any(item.label.startswith("Save") for item in app.button)
    assert not any("value in every row" in item.label for item in app.expander)
    for typed, refusal in {
        "recodes.province = { column = 'surname' }": "not among the variables",
        "table = 'Other sheet'": "which data are read",
        "sample_file = { 2023 = 'other.csv' }": "names a source of data",
    }.items():
        assert refusal in said(app.text_area[0].set_value(typed).run())
    app.text_area[0].set_value("").run()
    labelled(app.text_input, "Title").set_value("Mine").run()
    assert "Not fitted yet" in said(app)
    assert labelled(open_page("setup").text_input, "Title").value == ""


def test_a_snapshot_says_that_it_cannot_be_changed(serve, open_page, tmp_path, register, gmse):
    assert gmse("build", write_project(tmp_path, register), "--output", serve(tmp_path / "office.gmse"))[0] == 0
    assert "show a snapshot" in said(open_page("setup"))


def test_a_database_project_opens_with_its_own_columns_and_says_what_stops_its_check(
    serve, open_page, tmp_path, monkeypatch
):
    def refuse(*_):
        raise GmseError("No connection.")

    monkeypatch.setattr("gmse_core.register.formats.postgresql_source", refuse)
    serve(tmp_path / "p.toml").write_text("database='postgresql'\nregister='people'\noutcome='y'\ncovariates=['a']")
    app = open_page("setup", fails=True)
    assert "No connection." in said(app)
    assert [box.value for box in app.selectbox if box.label.startswith("Role of")] == ["covariates", "outcome"]


def test_the_advice_on_a_quantity_leads_to_its_bands(serve, open_page, tmp_path, monkeypatch):
    register, random = random_register(units=4000), np.random.default_rng(0)
    register["years"] = random.integers(20, 80, 4000)
    is_high = random.random(4000) < np.where(register["years"].between(40, 59), 0.8, 0.2)
    register["education"] = np.where(is_high, "high", "low")
    path = serve(write_project(tmp_path, register, "numeric = ['years']"))
    path.write_text(path.read_text().replace("['age', 'gender']", "['years']"))
    monkeypatch.setattr("streamlit.switch_page", lambda _: None)
    model = open_page("model")
    labelled(model.button, "Cut it into bands").click().run()
    app = open_page("setup")
    app.session_state["edited"] = model.session_state["edited"]
    app.run().text_input("setup.advised.bands.years").set_value("40 60").run()
    labelled(app.button, "Save the project").click().run()
    assert tomllib.loads(path.read_text())["recodes"] == {"years": {"bands": [40, 60]}}
    assert not gmse_core.load(path).diagnostics("terms")["suggestion"].str.contains("band").any()


def test_a_refused_name_stays_on_show_and_blocks_saving_until_it_is_free(serve, open_page, tmp_path, register):
    path = serve(write_project(tmp_path, register))
    app = open_page("setup")
    assert "Another category" in said(labelled(app.text_input, "Name of level 1").set_value("level 2").run())
    assert labelled(app.text_input, "Name of level 1").value == "level 2"
    assert labelled(app.button, "Save the project").disabled
    labelled(app.text_input, "Name of level 2").set_value("Other").run()
    labelled(app.button, "Save the project").click().run()
    assert gmse_core.load(path).categories == ("level 2", "Other", "level 3")
