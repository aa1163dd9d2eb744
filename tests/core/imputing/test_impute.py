import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.imputing.balance import round_counts
from tests.core.table.test_given import NO_DEGREE, with_known, without_young_degrees
from tests.support.registers import KEYS, PLACES, fit, with_places, write_project
from tests.support.writers import WRITERS

REGISTER = with_known(without_young_degrees(with_places())).assign(id=range(3_200), note='say "ì", twice')
ROLES = {**KEYS, **PLACES, "known": "known", "impossible": NO_DEGREE}


@given(st.integers(0, 1000), st.integers(2, 8), st.integers(1, 3_000))
def test_rounding_keeps_each_cell_within_one_unit_and_each_area_within_a_few(seed, width, n_cells):
    random = np.random.default_rng(seed)
    sizes, area = random.integers(0, 30, n_cells), np.sort(random.integers(5, size=n_cells))
    expected = sizes[:, None] * random.dirichlet(np.full(width, 0.3), n_cells)
    gaps = round_counts(expected, [area], random) - expected
    assert np.abs(gaps).max() < 1
    assert np.abs(gaps.sum(axis=1)).max() < 1e-6
    assert pd.DataFrame(gaps).groupby(area).sum().abs().max(axis=None) < 5


def test_rounding_has_no_bias():
    random = np.random.default_rng(0)
    expected = random.dirichlet([3, 1, 0.2, 0.05], 12) * np.resize([1, 2, 5], 12)[:, None]
    counts = round_counts(np.tile(expected, (20_000, 1)), [np.arange(240_000) // 12], random)
    rest = expected % 1
    assert (
        np.abs(counts.reshape(-1, 12, 4).mean(axis=0) - expected) <= 4 * np.sqrt(rest * (1 - rest) / 20_000) + 1e-4
    ).all()


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
def test_every_row_is_written_and_the_file_opens_with_its_own_counts(tmp_path, suffix):
    REGISTER.to_csv(tmp_path / "r.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    output, steps = tmp_path / f"out{suffix}", []
    summary = gmse_core.impute(
        tmp_path / "r.csv", output, probabilities=True, progress=lambda *a: steps.append(a), **ROLES
    )
    options = {"sep": ";", "decimal": ",", "keep_default_na": False, "na_values": [""]}
    written = pd.read_parquet(output) if suffix == ".parquet" else pd.read_csv(output, **options)
    assert written["id"].astype(int).tolist() == REGISTER["id"].tolist()
    assert written[["note", "province"]].to_numpy().tolist() == REGISTER[["note", "province"]].to_numpy().tolist()
    value, given = written["education_imputed"].astype(str), REGISTER["education"].notna()
    assert (value == REGISTER["education"])[given].all()
    sources = np.select([REGISTER["known"] == 1, given], ["known", "observed"], "imputed")
    assert written["education_source"].tolist() == sources.tolist()
    assert not ((REGISTER["age"] == "young") & (value == "level 3")).any()
    assert summary["total"].tolist() == value.value_counts().sort_index().tolist()
    assert steps[-1][1] == "Writing the register"

    engine = gmse_core.fit(output, **ROLES, imputed="education_imputed")
    assert engine.compare_estimators(engine.variables)["gap"].abs().max() < 1
    towns = engine.compare_estimators("town")
    assert towns["estimate_imputed"].tolist() == pd.crosstab(REGISTER["town"], value).stack().tolist()
    assert towns["gap"].abs().max() < 3
    np.testing.assert_allclose(
        written.filter(like="_p_").groupby(REGISTER["town"]).sum().stack(), towns["estimate_multilevel"], 1e-6, 1e-6
    )


def test_the_draw_is_seeded_and_does_not_follow_the_rows_order(tmp_path):
    register = pd.DataFrame({"sex": 1, "y": [*["a", "b"] * 50, *[None] * 4_000]})

    def drawn(seed):
        gmse_core.impute(register, tmp_path / "out.parquet", seed=seed, outcome="y", covariates=["sex"])
        return (pd.read_parquet(tmp_path / "out.parquet")["y_imputed"] == "a").to_numpy()[100:]

    assert (drawn(1) == drawn(1)).all()
    assert (drawn(1) == drawn(2)).mean() == pytest.approx(0.5, abs=0.04)
    assert (drawn(1).sum(), drawn(1)[:2_000].mean()) == (2_000, pytest.approx(0.5, abs=0.04))


@pytest.mark.parametrize("name", ["r.xlsx", "r.sav", "partitioned"])
def test_columns_that_the_project_does_not_use_are_kept_from_any_format(tmp_path, name):
    WRITERS[name](REGISTER.fillna({"gender": "none"}), tmp_path / name)
    gmse_core.impute(tmp_path / name, tmp_path / "out.parquet", **ROLES)
    written = pd.read_parquet(tmp_path / "out.parquet").sort_values("id")
    assert (
        written[["town", "province", "note"]].to_numpy().tolist()
        == REGISTER[["town", "province", "note"]].to_numpy().tolist()
    )


def test_a_sample_file_bands_and_a_number_keep_the_rows_in_order(tmp_path, register):
    register = register.assign(id=range(900), years=np.arange(900) % 70 / 2, education_imputed="old")
    keys = {**KEYS, "sample": None, "id": "id", "sample_file": register.dropna()[["id", "education"]][::-1]}
    keys |= {
        "covariates": ["years"],
        "numeric": ["years"],
        "domains": ["band"],
        "recodes": {"band": {"column": "id", "bands": [450]}},
    }
    gmse_core.impute(register.drop(columns="education"), tmp_path / "out.parquet", **keys)
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert (written["id"].tolist(), set(written["education_imputed_before"])) == (list(range(900)), {"old"})
    assert (written["education_imputed"].astype(str) == register["education"])[register["sampled"] == 1].all()
    assert (
        fit(written, **{**keys, "imputed": "education_imputed"})
        .compare_estimators(["band", "years"])["gap"]
        .abs()
        .max()
        < 4
    )


def test_the_command_never_replaces_its_input_and_leaves_no_part_of_a_file(gmse, tmp_path, register, monkeypatch):
    project = write_project(tmp_path, register)
    status, out, _ = gmse("impute", project, "--output", tmp_path / "out.csv")
    assert (status, out.split()[:5]) == (0, ["category", "observed", "known", "imputed", "total"])
    refused = {"own files": "register.csv", "must end in": "out.xlsx"}
    for words, name in refused.items():
        assert words in gmse("impute", project, "--output", tmp_path / name)[2]
    assert "no rows" in gmse("impute", gmse("build", project)[1].strip(), "--output", tmp_path / "out.csv")[2]

    def stop(_, step):
        if step == "Writing the register":
            raise GmseError("Stopped")

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(GmseError, match="Stopped"):
        gmse_core.impute(project, tmp_path / "out.csv", seed=5, progress=stop)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
