"""The benchmarked estimate meets published totals, and bad totals are named."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.dashboard import briefing_of, settings_of
from gmse_core.release import Rules
from tests.core.model.test_sums import as_if_large, with_numbers
from tests.core.table.test_given import NO_DEGREE, with_known, without_young_degrees
from tests.support.registers import KEYS, PLACES, assert_same_table, fit, with_places, write_project

REGISTER = with_places(effect=0.4)


def totals(register, *sets, seed=0, **keys):
    """The margins of one possible population, so they agree with each other, but not with the estimate."""
    variables = sorted({name for by in sets for name in by})
    table = fit(register, **PLACES | keys, seed=seed).estimate(variables, estimator="observed")
    table = table.rename(columns={"estimate": "total"})
    return pd.concat([table.groupby([*by, "category"], as_index=False)["total"].sum() for by in sets])


def assert_met(engine, benchmarks, by):
    wanted = benchmarks.dropna(subset=by).dropna(axis=1, how="all")
    wanted = wanted[wanted.drop(columns=[*by, "category", "total"]).isna().all(axis=1)]
    found = wanted.merge(engine.estimate(by, estimator="benchmarked"), on=[*by, "category"])
    assert len(found) == len(wanted) > 0
    np.testing.assert_allclose(found["estimate"], found["total"], atol=0.01, rtol=0)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.booleans())
def test_crossed_sets_are_met_and_sizes_values_and_rules_stay(seed, leave_out):
    register, keys = with_known(without_young_degrees(with_places(seed))), {"known": "known", "impossible": NO_DEGREE}
    benchmarks = totals(register, ["province"], ["gender"], **keys)
    benchmarks = benchmarks.query("category != 'level 1'") if leave_out else benchmarks
    engine = fit(register, **PLACES, **keys, benchmarks=benchmarks)
    assert_met(engine, benchmarks, ["province"])
    assert_met(engine, benchmarks, ["gender"])
    fine, best = (
        engine.estimate(["town", "age"], estimator=name, components=True) for name in ("benchmarked", "multilevel")
    )
    np.testing.assert_allclose(fine.groupby(["town", "age"])["estimate"].transform("sum"), fine["units"])
    assert (fine["estimate"] >= fine["sample_size"] - 1e-9).all()
    assert (best["estimate"] == 0).any() and (fine["estimate"][best["estimate"] == 0] == 0).all()
    np.testing.assert_allclose(
        fine["gmse_full"], best["gmse_full"] + (fine["estimate"] - best["estimate"]) ** 2, atol=1e-9
    )
    np.testing.assert_allclose(fine["error_benchmark"], (fine["estimate"] - best["estimate"]) ** 2, atol=1e-9)


def test_it_is_iterative_proportional_fitting():
    benchmarks = totals(REGISTER, ["province"], ["gender"])
    engine = fit(REGISTER, **PLACES, benchmarks=benchmarks)
    cells = engine.estimate(list(engine.variables), estimator="multilevel")
    rest, unit = cells["estimate"] - cells["sample_size"], [cells[name] for name in engine.variables]
    size = rest.groupby(unit).transform("sum")
    for _ in range(300):
        for name in ("province", "gender"):
            keys = [cells[name], cells["category"]]
            wanted = cells[[name, "category"]].merge(benchmarks, how="left")["total"]
            rest *= (wanted - cells["sample_size"].groupby(keys).transform("sum")) / rest.groupby(keys).transform("sum")
        rest *= (size / rest.groupby(unit).transform("sum")).fillna(0)
    found = engine.estimate(list(engine.variables), estimator="benchmarked")
    np.testing.assert_allclose(found["estimate"], rest + cells["sample_size"], atol=1e-4)


def test_with_a_number_ranges_add_up_however_it_is_stored():
    register = with_numbers(with_places(units=5_000))
    keys = {"covariates": ["age", "income"], "numeric": ["income"], "benchmarks": totals(register, ["province"])}
    with as_if_large(pools=True):
        pooled = fit(register, **keys, estimator="benchmarked")
    poor = {"income": {"max": 0.9}}
    parts = [pooled.estimate("province", where)["estimate"] for where in (poor, {"not": poor})]
    np.testing.assert_allclose(sum(parts), keys["benchmarks"]["total"], atol=0.01, rtol=0)
    np.testing.assert_allclose(
        parts[0], fit(register, **keys).estimate("province", poor, estimator="benchmarked")["estimate"], atol=0.01
    )


def test_rounded_totals_of_another_population_are_scaled_with_a_notice():
    benchmarks = totals(REGISTER, ["province"], ["gender"])
    engine = fit(REGISTER, **PLACES, benchmarks=benchmarks.assign(total=(benchmarks["total"] * 1.02).round(-1)))
    assert any("were scaled" in note and "a gap of 2" in note for note in engine.notices)
    met = engine.diagnostics("benchmarks").replace("", np.nan).assign(total=lambda table: table["met"])
    assert_met(engine, met[["province", "gender", "category", "total"]], ["province"])
    assert_met(engine, met[["province", "gender", "category", "total"]], ["gender"])
    np.testing.assert_allclose(met["met"].sum(), 2 * len(REGISTER))


def moved(table, by):
    table = table.reset_index(drop=True)
    table.loc[:1, "total"] += [by, -by]
    return table


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: moved(table, 60), r"contradict each other.*'level [12]' in"),
        (lambda table: table.assign(total=table["total"] / 1000), "do not fit the register.*add up to.*gap of 100%"),
        (lambda table: table.assign(source="LFS"), "'source'.*delete it"),
        (lambda table: table.drop(columns="category"), "needs a row for each total"),
        (lambda table: table.assign(total="about 5"), "and has 'about 5'"),
        (lambda table: table.assign(category="Total"), "has no category"),
        (lambda table: table.replace("MI", "Milan"), "Unknown level 'Milan' of 'province'"),
        (lambda table: table.rename(columns={"gender": "gendr"}), "Did you mean 'gender'"),
        (lambda table: table[:1].assign(total=3), "'level 1' in province = 'FC'.*sampled or known"),
        (lambda table: table[:1].assign(total=700), "too few units could be in it"),
        (lambda table: pd.concat([table, table[:1].assign(total=1)]), "Keep one"),
        (lambda table: table.assign(total=-1), "Data row 1 .* 0 or more"),
        (lambda table: table[:0], "no rows"),
    ],
)
def test_bad_totals_are_named(change, message):
    with pytest.raises(GmseError, match=message):
        fit(REGISTER, **PLACES, benchmarks=change(totals(REGISTER, ["province"], ["gender"])))


def test_totals_that_can_be_reached_only_one_at_a_time_are_named():
    benchmarks = pd.DataFrame({"province": ["FC", None], "town": [None, "FC0"], "category": "level 1"})
    sampled = (REGISTER.query("province == 'FC'")["education"] == "level 1").sum()
    with pytest.raises(GmseError, match=r"all benchmarks at once.*town = 'FC0'"):
        fit(REGISTER, **PLACES, benchmarks=benchmarks.assign(total=[sampled + 5, 90]))


def test_a_total_that_the_sample_contradicts_is_shown_and_warned_of():
    benchmarks = totals(REGISTER, ["gender"])
    assert not fit(REGISTER, **PLACES, benchmarks=benchmarks).diagnostics("benchmarks")["contradicted"].any()
    engine = fit(REGISTER, **PLACES, benchmarks=moved(benchmarks, 110))
    table, best = engine.diagnostics("benchmarks"), engine.estimate("gender", estimator="multilevel")
    assert table["contradicted"].tolist() == [True] * 2 + [False] * 4
    moved_by = (table["total"] - best["estimate"]).round(2)  # one gap is next to nothing, and has the score 0
    np.testing.assert_allclose(table["moved_z"], moved_by / best["gmse_full"] ** 0.5, rtol=0.08)
    assert any("contradicts 2 benchmarks" in note and "gender = 'Female'" in note for note in engine.notices)


def test_a_file_by_codes_serves_the_command_a_snapshot_and_the_imputed_register(gmse, tmp_path):
    benchmarks = totals(REGISTER, ["province"], ["gender"], []).query("category != 'level 3'").round()
    benchmarks = benchmarks[
        benchmarks["province"].notna() | (benchmarks["category"] == "level 1") & (benchmarks["gender"] == "Male")
    ]
    benchmarks.to_csv(tmp_path / "totals.csv", sep=";", decimal=",", index=False)
    recodes = 'recodes.province = { merge = { North = ["MI", "FC"] } }', 'recodes.gender.labels = { Male = "Men" }'
    project = write_project(tmp_path, REGISTER, 'benchmarks = "totals.csv"', 'estimator = "benchmarked"', *recodes)
    merged = (
        benchmarks.replace({"MI": "North", "FC": "North"})
        .groupby(["province", "category"], as_index=False)["total"]
        .sum()
    )
    assert_met(gmse_core.load(project), merged, ["province"])
    assert_same_table(
        gmse_core.load(gmse("build", project)[1].strip()).estimate("age"), gmse_core.load(project).estimate("age")
    )

    assert gmse("impute", project, "--output", tmp_path / "all.csv")[0] == 0
    written = pd.read_csv(tmp_path / "all.csv", keep_default_na=False).replace({"MI": "North", "FC": "North"})
    counts = written.groupby(["province", "education_imputed"]).size()
    assert counts[list(zip(merged["province"], merged["category"], strict=True))].tolist() == merged["total"].tolist()
    assert len(written.query("gender == 'Male' and education_imputed == 'level 1'")) == benchmarks["total"].iloc[-1]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("gender,category,total,\n,level 1,1050,\nMale,level 1,500,\n", {}),
        ("gender,category,total,notes\nTOTAL,level 1,1050,\nMale,level 1,500,\n", {}),
        ("gender;category;total\n;level 1;1.050\nMale;level 1;500\n", {"decimal": ","}),
        ('gender,category,total\n,level 1,"1,050"\nMale,level 1,500\n', {"decimal": "."}),
    ],
)
def test_the_file_is_read_as_people_save_it(tmp_path, text, keys):
    (tmp_path / "totals.csv").write_text(text)
    table = fit(REGISTER, benchmarks=tmp_path / "totals.csv", **keys).diagnostics("benchmarks")
    assert table[["gender", "total"]].to_numpy().tolist() == [["", 1050], ["Male", 500]]


def test_the_move_is_named_as_the_errors_cause_and_nobody_is_told_to_undo_it(gmse, tmp_path):
    moved(totals(REGISTER, ["gender"]), 110).to_csv(tmp_path / "totals.csv", index=False)
    project = write_project(tmp_path, REGISTER, 'benchmarks = "totals.csv"', 'estimator = "benchmarked"')
    engine, notes = gmse_core.load(project), gmse("estimate", project, "--by", "gender", "--verbose")[2]
    assert engine.estimate("gender").attrs["multilevel_gain"] > 0.5
    assert "how far the published totals moved the estimate" in notes
    assert "--estimator multilevel" not in notes
    briefing = briefing_of(engine, Rules.of(settings_of(engine)), "benchmarked", (), lambda *_: None)
    assert not any("multilevel" in sentence for sentence in briefing.weaknesses)


def test_the_estimator_needs_its_key():
    with pytest.raises(GmseError, match="needs the key 'benchmarks'"):
        gmse_core.fit(REGISTER, **KEYS, estimator="benchmarked")
