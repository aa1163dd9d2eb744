import hashlib
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.snapshot.container import read_arrays, write_arrays
from tests.support.reference import ROOT
from tests.support.registers import assert_same_table, random_register, with_places, write_project

STORED = ROOT / "tests/stored/snapshot-v1.gmse"


def rich_project(folder):
    """A project with every part that a snapshot can hold. The stored files were built from it."""
    register = random_register(units=240)
    register = register.assign(home=register.index // 2, income=register.index % 30, part=register.index % 2)
    (folder / "map.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    keys = [
        'area = "province"',
        'cluster = "home"',
        'segment = "part"',
        'segment_covariates = { 1 = ["income"] }',
        'numeric = ["income"]',
        'recodes.province = { merge = { North = ["MI", "FC"] } }',
        'map = "map.geojson"',
        "rounding = 5",
    ]
    return write_project(folder, register, *keys)


def assert_same_engine(engine, expected):
    question = {"by": "province", "where": {"income": {"max": 20}}}
    for estimator in ("expected", "observed", "multilevel"):
        assert_same_table(
            *(item.estimate(**question, estimator=estimator, components=True) for item in (engine, expected)), 1e-6
        )
    pd.testing.assert_frame_equal(engine.release("province"), expected.release("province"))
    pd.testing.assert_frame_equal(engine.coefficients(), expected.coefficients())
    assert engine._fitted.read_map() == expected._fitted.read_map()


def test_a_snapshot_is_the_engine_without_its_sources(gmse, tmp_path):
    project = rich_project(tmp_path)
    status, out, err = gmse("build", project)
    assert (status, out.strip(), "confidential" in err) == (0, str(tmp_path / "project.gmse"), True)
    assert_same_engine(gmse_core.load(out.strip()), gmse_core.load(project))
    assert tmp_path.name.encode() not in (tmp_path / "project.gmse").read_bytes()


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_the_file_of_each_version_opens_whole(tmp_path, version):
    stored = gmse_core.load(ROOT / f"tests/stored/snapshot-v{version}.gmse")
    assert_same_engine(stored, gmse_core.load(rich_project(tmp_path)))


def test_later_versions_keep_the_clusters_for_validation_and_the_latest_needs_no_fit(monkeypatch):
    with pytest.raises(GmseError, match="Rebuild it with 'gmse build'"):
        gmse_core.load(STORED).validate("bootstrap", replicates=8)
    assert len(gmse_core.load(STORED.with_name("snapshot-v2.gmse")).validate("bootstrap", replicates=8)) == 3
    monkeypatch.setattr("gmse_core.model.fitted.fit_multilevel", None)
    assert len(gmse_core.load(STORED.with_name("snapshot-v5.gmse")).estimate()) == 3


def test_a_table_from_a_snapshot_loads_no_reader_of_files():
    command = [sys.executable, "-X", "importtime", "-m", "gmse_core", "estimate", STORED.with_name("snapshot-v5.gmse")]
    imported = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stderr
    assert {"pandas", "duckdb", "pyreadstat", "xlsxwriter"} & set(imported.split()) == {"pandas"}


def test_a_snapshot_keeps_the_areas_context(gmse, tmp_path):
    project = write_project(tmp_path, with_places(), 'area = "town"')
    stored, fresh = gmse_core.load(gmse("build", project)[1].strip()), gmse_core.load(project)
    assert stored._fitted.multilevel.layout.context.size
    assert_same_table(stored.estimate("town", components=True), fresh.estimate("town", components=True))


@pytest.mark.slow
def test_every_command_takes_a_snapshot_and_the_demo_stays_synthetic(gmse, tmp_path):
    gmse("build", "--output", tmp_path / "demo.bin")
    for command in (
        ["check"],
        ["estimate", "--estimator", "draw"],
        ["release"],
        ["validate", "--method", "model", "--replicates", 8],
    ):
        status, out, err = gmse(*command, tmp_path / "demo.bin")
        assert (status, "Synthetic" in err) == (0, True)
        assert out == gmse(*command)[1]


@settings(max_examples=60)
@given(st.integers(0, 80) | st.integers(0, STORED.stat().st_size - 1), st.booleans())
def test_any_cut_or_changed_byte_is_an_error(tmp_path_factory, position, cut):
    content, path = bytearray(STORED.read_bytes()), tmp_path_factory.getbasetemp() / "broken.gmse"
    content[position] ^= 1
    path.write_bytes(content[:position] if cut else content)
    with pytest.raises(GmseError, match=r"truncated or altered|newer GMSE Explorer"):
        gmse_core.load(path)


def test_a_newer_version_says_so(tmp_path):
    content = bytearray(STORED.read_bytes())
    content[16] = 6
    (tmp_path / "new.gmse").write_bytes(content)
    with pytest.raises(GmseError, match="format version 6, from a newer"):
        gmse_core.load(tmp_path / "new.gmse")


def test_a_pickle_or_a_wild_index_is_refused_even_with_a_right_checksum(tmp_path):
    arrays, path = read_arrays(STORED), tmp_path / "forged.gmse"
    assert json.loads(arrays["metadata"].tobytes())["categories"] == ["level 1", "level 2", "level 3"]
    with path.open("wb") as file:
        write_arrays(file, {**arrays, "sample_category": arrays["sample_category"] + 10**6})
    with pytest.raises(GmseError, match="altered"):
        gmse_core.load(path)

    content = io.BytesIO()
    np.savez(content, **{**arrays, "units": arrays["units"].astype(object)})
    path.write_bytes(STORED.read_bytes()[:20] + hashlib.sha256(content.getvalue()).digest() + content.getvalue())
    with pytest.raises(GmseError, match="altered"):
        gmse_core.load(path)


def test_a_failed_build_leaves_the_old_snapshot(gmse, tmp_path):
    project = rich_project(tmp_path)
    (tmp_path / "project.gmse").write_bytes(b"the old one")
    (tmp_path / "map.geojson").unlink()
    assert gmse("build", project)[0] == 2
    assert (tmp_path / "project.gmse").read_bytes() == b"the old one"
    assert not list(tmp_path.glob("*.partial"))
