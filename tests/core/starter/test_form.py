import tomllib

import pytest

from gmse_core import GmseError
from gmse_core.project import parse_project
from gmse_core.starter import Form, check_within

KEYS = tomllib.loads("""
register = { 2022 = "a.csv", 2023 = '../b.csv' }
period = "year"
outcome = "y"
covariates = ["age", "sex", "income"]
domains = "job"
area = "town"
segment = "part"
segment_covariates = { A = ["old"], B = [] }
interactions = [["age", "sex", "income"]]
weight = "w"
cluster = "household"
use_weights = false
percent = false
benchmarks = "totals.csv"
map = "towns.geojson"
language = "it"
variable_labels = { year = "Year", town = "Town", old = "Before" }
recodes.income = { bands = [1000, 2000.5] }
recodes.age = { column = "born", bands = [1960] }
recodes.y = { labels = { 1 = "Low" }, order = ["High", "Low", "Unsampled"] }
sums = { Both = ["Low", "High"] }
impossible = [{ where = { job = ["Low"] }, categories = "Low" }]
tables = [{ name = "a", by = ["town"], measure = "share", among = ["Low", "High"], categories = { Low = ["Low"] } }]
""")


@pytest.fixture
def form():
    form = Form.of(KEYS)
    form.follow_categories({"High": "High", "1": "Low"})
    return form


def changed(form):
    keys = form.keys()
    return {key: keys.get(key) for key in keys | KEYS if keys.get(key) != KEYS.get(key)}


def test_every_key_comes_back_as_written_also_after_a_mistake_is_undone(form):
    assert form.keys() == KEYS
    form.assign("sex", ["outcome"])
    assert changed(form).keys() == {"outcome", "covariates", "interactions", "recodes"}
    form.follow_categories({"F": "F", "M": "M"})
    form.assign("y", ["outcome"])
    form.assign("sex", ["covariates"])
    assert (form.keys(), form.categories) == (KEYS, {"High": "High", "1": "Low"})


def test_an_edit_changes_its_own_keys_alone(form):
    form.make_covariate("job")
    form.bands["income"] = []
    form.more_settings += "rounding = 5"
    assert changed(form) == {
        "covariates": ["age", "sex", "income", "job"],
        "domains": None,
        "numeric": ["income"],
        "recodes": {name: KEYS["recodes"][name] for name in ("age", "y")},
        "rounding": 5,
    }
    parse_project(form.keys())


def test_a_role_of_one_column_moves_and_the_former_area_stays_a_variable(form):
    assert form.roles_of("town") == ["domains", "area"]
    form.assign("job", ["domains", "area"])
    form.assign("pi", ["inclusion_probability", "percent"])
    expected = {"area": "job", "domains": ["job", "town"], "weight": None}
    assert changed(form) == expected | {"inclusion_probability": "pi", "percent": True}


def test_a_renamed_category_is_renamed_wherever_categories_are_listed(form):
    form.rename_category("1", " Very  low ")
    form.move_category("1", 0)
    keys = form.keys()
    assert keys["recodes"]["y"] == {"labels": {"1": "Very low"}, "order": ["Very low", "High", "Unsampled"]}
    assert keys["sums"] == {"Both": ["Very low", "High"]}
    assert keys["impossible"] == [{"where": {"job": ["Low"]}, "categories": "Very low"}]
    assert keys["tables"] == [KEYS["tables"][0] | {"among": ["Very low", "High"], "categories": {"Low": ["Very low"]}}]
    with pytest.raises(GmseError, match="Another category"):
        form.rename_category("High", "Very low")
    form.reset_categories()
    assert ("y" in form.keys()["recodes"], form.keys()["sums"]) == (False, {"Both": ["1", "High"]})


def test_a_new_file_gets_new_guesses_and_keeps_only_what_the_user_said():
    form, values = Form(), {"a": ["1", "2"], "b": ["1", "2"], "y": []}
    form.follow_guesses({"outcome": "a", "covariates": ["b"]}, values)
    form.assign("b", ["domains"])
    form.follow_guesses({"outcome": "y", "covariates": ["a", "b"]}, values | {"y": ["p", "q"]})
    assert form.keys() == {"outcome": "y", "covariates": ["a"], "domains": ["b"], "estimator": "multilevel"}
    form.follow_categories({"p": "p", "q": "q"})
    form.move_category("q", 0)
    form.follow_guesses({"outcome": "y"}, {"y": ["q", "p"]})
    assert form.keys()["recodes"] == {"y": {"order": ["q", "p"]}}
    form.follow_guesses({"outcome": "y"}, {"y": ["r", "s"]})
    assert form.keys().get("recodes") is None


@pytest.mark.parametrize(
    "typed",
    [
        *(f"{key} = 'other.csv'" for key in ("register", "sample_file", "codebook", "benchmarks", "map")),
        *("sample_file = { 2023 = 'other.csv' }", "language = 'other.po'", "database = 'spark'"),
    ],
)
def test_no_source_of_data_can_be_typed(form, typed):
    form.more_settings = typed
    with pytest.raises(GmseError, match="names a source of data"):
        form.keys()


def test_a_key_that_has_a_control_cannot_be_typed_behind_its_back(form):
    form.more_settings = "outcome = 'sex'"
    with pytest.raises(GmseError, match="has a control"):
        form.keys()


@pytest.mark.parametrize(
    "edit",
    [
        {"domains": ["surname"]},
        {"domains": ["household"]},
        {"weight": "household"},
        {"recodes": KEYS["recodes"] | {"job": {"column": "surname"}}},
        {"table": "Other"},
    ],
)
def test_an_edit_on_a_shared_server_stays_within_the_projects_variables(edit):
    check_within(parse_project(KEYS | {"stratum": "job", "cluster": None}), parse_project(KEYS))
    with pytest.raises(GmseError, match="On a shared server"):
        check_within(parse_project(KEYS | edit), parse_project(KEYS))
