"""Tables from the sums of groups, with and without pools, are those from a cell for each unit."""

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.errors import DataError
from gmse_core.model.sums.kept import PieceSums
from gmse_core.model.sums.unpooling import unpooled
from gmse_core.release import brief
from gmse_core.release.advice import advise
from gmse_core.release.rules import Rules
from gmse_core.snapshot.container import read_arrays, write_arrays
from gmse_core.snapshot.contents import write_snapshot
from gmse_core.table.question import parse_question
from tests.core.table.test_given import NO_DEGREE, with_known, with_office, without_young_degrees
from tests.support import registers
from tests.support.reference import ROOT
from tests.support.registers import assert_same_table, fit, with_places

KEYS = {"covariates": ["age", "income", "rooms"], "numeric": ["income", "rooms"], "interactions": [["age", "income"]]}
POOR, MIDDLING = {"income": {"max": 0.9}}, {"income": {"min": 0.6, "max": 2}}
FILTERS = [None, {"age": "young"}, MIDDLING, {"or": [POOR, {"province": "MI"}]}, {"income": {"max": -1}}]


@contextmanager
def as_if_large(pools):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gmse_core.model.sums.grouping.FEWEST_CELLS", 0)
        if pools:
            patch.setattr("gmse_core.model.sums.pooling.FEWEST_ROWS", 1_000)
            patch.setattr("gmse_core.model.sums.pooling.FEWEST_VALUES", 100)
        yield


def with_numbers(register):
    """Some units share their income."""
    income = np.random.default_rng(0).lognormal(size=len(register)).round(3)
    return register.assign(income=income, rooms=register.index % 2 * 2.5)


def case(name):
    register, keys = with_numbers(without_young_degrees(with_places(units=5_000))), {**KEYS, "imputed": "office"}
    if name == "known and impossible":
        poorest = {"where": {"income": {"max": 0.15}}, "categories": ["level 2"]}
        register.loc[(register["income"] <= 0.15) & (register["education"] == "level 2"), "education"] = "level 1"
        register = with_known(register.sort_values("income", ascending=False))
        register.loc[register["age"] == "child", "income"] = np.nan
        keys |= {"known": "known", "impossible": [*NO_DEGREE, poorest]}
    elif name == "two stages":
        register = register.assign(w=(1 / register["pi"]).where(register["sampled"] == 1), school=register.index % 7)
        keys |= {"inclusion_probability": None, "weight": "w", "use_weights": True, "stratum": "town", "psu": "school"}
    elif name == "segments and strata":
        register["rooms"] = (register["income"] * 7 % 1).mask(register.index % 9 == 0)
        models = {"Female": ["age", "income"], "Male": ["age"]}
        keys = {"covariates": [], "segment": "gender", "segment_covariates": models, "numeric": KEYS["numeric"]}
        keys |= {"domains": ["province", "rooms"], "stratum": "job", "inclusion_probability": None, "imputed": "office"}
    return with_office(register), keys


@pytest.fixture(scope="module", params=["separated", "known and impossible", "two stages", "segments and strata"])
def engines(request):
    """With pools, with groups alone, and with neither."""
    register, keys, found = *case(request.param), []
    for pools in (True, False):
        with as_if_large(pools):
            found.append(fit(register, **keys))
    found.append(fit(register, **keys))
    ways = [(bool(item._cells.exact), item._fitted.cells is not item._cells) for item in found]
    assert ways == [(True, True), (False, True), (False, False)]
    return found


def assert_alike(engines, ask, rtol=1e-8):
    *quick, expected = map(ask, engines)
    for table in quick:
        assert_same_table(table, expected, rtol)


@settings(max_examples=20)
@given(
    by=st.sampled_from([None, "province", ["age", "income"]]),
    where=st.sampled_from(FILTERS),
    domains=st.sampled_from(
        [None, {"poor": POOR, "middling": MIDDLING, "few rooms": {"not": {"rooms": {"min": 0.5}}}}]
    ),
    estimator=st.sampled_from(["expected", "multilevel", "observed", "imputed"]),
    categories=st.sampled_from([None, {"low": ["level 1", "level 2"], "top": ["level 3"]}]),
)
def test_every_column_is_the_same(engines, by, where, domains, estimator, categories):
    question = {"estimator": estimator, "categories": categories}
    assert_alike(engines, lambda item: item.estimate(by, where, domains=domains, **question, components=True))
    sides = {"province": "MI"}, MIDDLING if domains else {"province": ["MI", "RM"]}
    assert_alike(engines, lambda item: item.difference(*sides, "age", where, **question, measure="share"))


def test_so_is_all_else_that_an_engine_gives(engines):
    assert engines[0].notices == engines[2].notices
    assert_alike(engines, lambda item: item.coefficients(), 1e-6)
    assert_alike(engines, lambda item: item.covariance("province", POOR))
    assert_alike(engines, lambda item: item.diagnostics("residuals", "province"))
    assert_alike(engines, lambda item: item.release("province", MIDDLING, margins=True, estimator="multilevel"))
    assert_alike(engines, lambda item: item.validate("bootstrap", "province", POOR, replicates=4), 1e-6)
    advice, briefings = [], []
    for item in engines:
        fitted, rules = item._fitted, Rules.of(item._project)
        advice.append(advise(fitted, ["province", "age"], MIDDLING, parse_question(fitted), rules))
        briefings.append(brief(fitted, rules).headline)
    assert advice[0] == advice[1] == advice[2] and len(set(briefings)) == 1


def test_a_plan_is_the_same(engines):
    assert_alike(engines, lambda item: item.plan("province", POOR), 1e-6)
    assert_alike(engines, lambda item: item.plan("province", POOR, estimator="multilevel"), 1e-6)
    whole = engines[2].plan()
    assert whole.groupby("sample_size")["cv"].median().is_monotonic_decreasing and whole["sample_size"].nunique() > 15


def test_pools_taken_apart_are_the_cells_of_a_plain_reading(engines):
    pooled, _, plain = (item._cells for item in engines)
    found = unpooled(pooled, pooled.exact, None, "")[0]
    assert len(pooled) < len(found) and found.fingerprint == plain.fingerprint
    np.testing.assert_allclose(found.inclusion, plain.inclusion)


def test_a_draw_in_pools_adds_up_over_ranges_and_scatters_as_it_should(engines):
    def drawn(by=None, where=None):
        return engines[0].estimate(by, where, estimator="draw")

    np.testing.assert_array_equal(
        drawn(None, POOR)["estimate"] + drawn(None, {"not": POOR})["estimate"], drawn()["estimate"]
    )
    assert drawn()["estimate"].sum() == engines[0].units
    assert_alike(engines[1:], lambda item: item.estimate("age", POOR, estimator="draw"))
    table, expected = drawn(["province", "age", "income"]), engines[2].estimate(["province", "age", "income"])
    variance = table["gmse"] - expected["gmse"]
    assert 0.7 < ((table["estimate"] - expected["estimate"]) ** 2 / variance)[variance > 1].mean() < 1.3


def saved(engine, path):
    with path.open("wb") as file:
        write_snapshot(engine._fitted, file)
    return path


def altered(path, change):
    arrays = {name: change(name, item) for name, item in read_arrays(path).items()}
    with path.with_name("altered.gmse").open("wb") as file:
        write_arrays(file, arrays)
    return path.with_name("altered.gmse")


def test_a_snapshot_keeps_the_pools_and_opens_without_adding_up_all_units(engines, tmp_path, monkeypatch):
    for engine in engines[:2]:
        path = saved(engine, tmp_path / "pools.gmse")
        with monkeypatch.context() as patch:
            patch.setattr("gmse_core.model.sums.grouping.FEWEST_CELLS", 0)
            patch.setattr("gmse_core.model.sums.kept.PieceSums.anew", None)
            reopened = [gmse_core.load(path), engine]
        assert reopened[0]._cells.fingerprint == engine._cells.fingerprint
        assert_alike(reopened, lambda item: item.estimate("province", MIDDLING, estimator="draw", components=True))


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    register, keys = case("separated")
    with as_if_large(pools=True):
        return saved(fit(register, **keys), tmp_path_factory.mktemp("sums") / "pools.gmse")


def test_a_snapshot_opens_without_computing_the_sampled_units_probabilities(snapshot, monkeypatch):
    monkeypatch.setattr("gmse_core.model.design.Design.probabilities", None)
    assert gmse_core.load(snapshot).estimate("province", estimator="multilevel")["gmse_full"].gt(0).all()


def test_new_sums_of_categories_pass_over_the_sample_alone(monkeypatch):
    register, keys = with_numbers(with_places(units=5_000)), {"covariates": ["income"], "numeric": ["income"]}
    with as_if_large(pools=True):
        pooled, passes, anew = fit(register, **keys), [], PieceSums.anew
    monkeypatch.setattr(PieceSums, "anew", lambda kept, tasks: passes.extend(tasks) or anew(kept, tasks))
    question = {"categories": {"low": ["level 1", "level 2"], "ends": ["level 1", "level 3"]}}
    assert_alike([pooled, fit(register, **keys)], lambda item: item.estimate("province", **question))
    assert passes and all(task.is_of_sample for task in passes)


@pytest.mark.parametrize("change", [lambda sums: sums * 1.0001, lambda sums: sums[:, 1:], lambda sums: sums[1:]])
def test_stored_sums_that_other_formulas_made_are_made_again(snapshot, change):
    assert any(name.startswith("sums_") for name in read_arrays(snapshot))
    other = altered(snapshot, lambda name, item: change(item) if name.startswith("sums_") else item)
    both = [gmse_core.load(path) for path in (other, snapshot)]
    assert_alike(both, lambda item: item.estimate("province", MIDDLING, components=True), 1e-12)


@pytest.mark.parametrize(
    ("start", "change"),
    [
        ("sums_", lambda item: item * np.nan),
        ("sums_", lambda item: item.astype("S8")),
        ("points_", lambda item: item[1:]),
        ("points_", lambda item: item.astype("S8")),
        ("pools_starts", lambda item: item[::-1]),
        ("multilevel_splits", lambda item: item[::-1]),
        ("multilevel_splits", np.abs),
    ],
)
def test_damaged_sums_or_pools_are_refused_even_with_a_right_checksum(snapshot, start, change):
    with pytest.raises(GmseError, match="truncated or altered"):
        gmse_core.load(altered(snapshot, lambda name, item: change(item) if name.startswith(start) else item))


def test_a_range_adds_up_anew_only_the_points_near_its_ends():
    register = with_numbers(with_places(units=40_000))
    with as_if_large(pools=True):
        pooled = fit(register, covariates=["income"], numeric=["income"], domains=[], area=None)
    assert 0 < pooled._fitted.within(MIDDLING).sums.totals.cut.runs.lengths.sum() < len(register) / 100
    assert pooled.estimate(where=MIDDLING)["units"][0] == register["income"].between(0.6, 2).sum()


def stored_case():
    return with_numbers(with_places(units=1_200)), {"covariates": ["income"], "numeric": ["income"]}


def test_the_stored_file_with_pools_gives_the_figures_of_its_register():
    (register, keys), stored = stored_case(), gmse_core.load(ROOT / "tests/stored/snapshot-v2-pools.gmse")
    assert stored._cells.exact
    papers = ["province", "category", "units", "estimate", "gmse", "direct"]
    assert_alike([stored, fit(register, **keys)], lambda item: item.estimate("province", MIDDLING)[papers])


@pytest.mark.parametrize("pools", [True, False])
def test_the_same_people_get_the_same_noise_whatever_their_order_or_their_sample(pools):
    register, keys = case("separated")
    other = register.sample(frac=1, random_state=1).assign(sampled=lambda table: table["sampled"] * (table.index > 500))
    with as_if_large(pools):
        first, second = (fit(item, **keys, perturbation=True) for item in (register, other))

    def sizes(engine, where):
        table = engine.release(["province", "age"], where, margins=True)
        return table["estimate"][table["category"] == "Total"].tolist()

    assert sizes(first, POOR) == sizes(second, POOR) == sizes(first, {"not": {"income": {"min": 0.9005}}})
    assert sizes(first, None) == sizes(first, {"or": [POOR, {"income": {"min": 0.9}}]})
    noise = np.subtract(sizes(first, POOR), sizes(fit(register, **keys), POOR))
    assert np.abs(noise).max() <= 2 and len(set(noise)) > 2


def test_a_tiny_total_in_the_larger_part_of_a_band_keeps_its_digits():
    register = with_numbers(with_places(units=5_000))
    register.loc[register["education"] == "level 3", "education"] = "level 1"
    register.loc[(register["income"] > 9) & (register["sampled"] == 1), "education"] = "level 3"
    keys = {"covariates": ["income"], "numeric": ["income"]}
    with as_if_large(pools=True):
        pooled = fit(register, **keys)
    found, expected = (
        item.estimate(where={"income": {"max": 7}})["estimate"] for item in (pooled, fit(register, **keys))
    )
    assert 0 < expected[2] < 1e-12
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_pools_do_not_depend_on_the_files_format_or_order(tmp_path):
    register, keys = case("separated")
    register.sample(frac=1, random_state=1).to_csv(tmp_path / "register.csv", index=False, sep=";", decimal=",")
    with as_if_large(pools=True):
        both = [fit(item, **keys) for item in (register, tmp_path / "register.csv")]
    assert both[1]._cells.exact and both[0]._cells.fingerprint == both[1]._cells.fingerprint
    assert_alike(both, lambda item: item.estimate("province", POOR, estimator="draw"))


def test_bad_numbers_are_reported_as_without_pools():
    register, keys = case("separated")
    register = register.astype({"income": object})
    register.loc[[7, 4_000], "income"], register.loc[12, "income"], register.loc[30, "pi"] = "much", None, 7.0
    register["income"] = register["income"].astype("string")
    with pytest.raises(DataError) as plain:
        fit(register, **keys)
    with as_if_large(pools=True), pytest.raises(DataError) as pooled:
        fit(register, **keys)
    assert len(plain.value.problems) == 3 and str(pooled.value) == str(plain.value)


def test_pools_that_are_too_small_to_pay_are_taken_apart():
    register, keys = case("separated")
    register, keys = register.assign(street=register.index % 211), keys | {"domains": ["street"]}
    with as_if_large(pools=True):
        engine = fit(register, **keys)
    assert not engine._cells.exact and engine._cells.fingerprint == fit(register, **keys)._cells.fingerprint


@pytest.mark.parametrize("more", [{"interactions": [["income", "rooms"]]}, {"count": "n"}, {"cluster": "home"}])
def test_some_projects_need_single_cells(more):
    register, keys = case("separated")
    register = register.assign(n=1 + register.index % 2, home=register.index // 2)
    with as_if_large(pools=True):
        engine = fit(register, **keys | more)
    assert not engine._cells.exact
    assert_alike([engine, fit(register, **keys | more)], lambda item: item.estimate("province", POOR))


def test_imputing_does_without_pools(tmp_path):
    register, keys = case("separated")
    keys = {**registers.KEYS, **keys}
    gmse_core.impute(register, tmp_path / "plain.csv", **keys)
    with as_if_large(pools=True):
        gmse_core.impute(register, tmp_path / "large.csv", **keys)
    assert (tmp_path / "large.csv").read_text() == (tmp_path / "plain.csv").read_text()


def test_cells_that_the_machine_cannot_hold_are_refused(engines, monkeypatch):
    monkeypatch.setattr("gmse_core.cells.memory._BYTES_A_CELL", 10**12)
    with pytest.raises(GmseError, match=r"Validation needs a cell for each value of 'income'.* GB\. Band the number"):
        engines[0].resample("bootstrap")
    register, keys = case("separated")
    with pytest.raises(GmseError, match="This project needs a cell for each value"):
        fit(register, **keys)
