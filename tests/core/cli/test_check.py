"""`gmse check`, and the command on Windows."""

import errno
import json
import sys

import numpy as np
import pytest

from gmse_core.domain.flags import command_line
from gmse_core.release.geography import read_map
from tests.support.registers import write_project


def squares(names, corners, side):
    def feature(name, x, y):
        ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
        return {"properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    features = [feature(name, *corner) for name, corner in zip(names, corners, strict=True)]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(
    ("corners", "side"),
    [([(500_000 + 10_000 * step, 4_600_000) for step in range(3)], 10_000), ([(178, -1), (179, -1), (-180, -1)], 1)],
)
def test_a_map_in_metres_or_across_180_degrees_is_three_squares_in_a_row(corners, side):
    (features,) = read_map(squares("abc", corners, side).encode(), "map")
    ends = [[*item.rings[0].min(axis=0), *item.rings[0].max(axis=0)] for item in features]
    np.testing.assert_allclose(ends, [[500 * step, 0, 500 * step + 500, 500] for step in range(3)], atol=1)


def test_check_looks_at_the_map_and_the_codebook_too(gmse, tmp_path, register):
    project = write_project(tmp_path, register, 'map = "map.json"', 'codebook = "book.csv"', 'cluster = "nothing"')
    (tmp_path / "map.json").write_text("{}")
    status, _, err = gmse("check", project)
    assert status == 2
    assert all(words in err for words in ("3 problems", "not a GeoJSON", "book.csv", "'nothing'"))

    project = write_project(tmp_path, register, 'map = "map.json"')
    (tmp_path / "map.json").write_text(squares("xyz", [(0, 0)] * 3, 1))
    assert "No variable has the names of the map's areas" in gmse("check", project)[2]
    (tmp_path / "map.json").write_text(squares(["MI", "NA", "RM"], [(0, 0)] * 3, 1))
    status, _, err = gmse("check", project)
    assert (status, "no outline for 1 level of province: 'FC'" in err) == (0, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('title =\xa0"x"', "no-break space"),
        ("title = “x”", "left double quotation mark"),
        (r'codebook = "data\register.csv"', r"has \r, which double quotes"),
    ],
)
def test_a_character_that_cannot_be_seen_is_named(gmse, tmp_path, register, line, cause):
    assert cause in gmse("check", write_project(tmp_path, register, line))[2]


def test_too_large_a_validation_is_refused_before_any_refit(gmse, tmp_path, register, monkeypatch):
    monkeypatch.setattr("gmse_core.limits.VALIDATED_ROWS", 5)
    monkeypatch.setattr("gmse_core.validation.replicates.resample", None)
    assert "12 rows" in gmse("validate", write_project(tmp_path, register), "--method", "model", "--by", "province")[2]


def test_a_pipe_that_windows_has_closed_ends_the_command_quietly(gmse, tmp_path, register, monkeypatch):
    def closed(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys.stdout, "write", closed)
    assert gmse("estimate", write_project(tmp_path, register))[0] == 0


def test_powershell_expands_nothing_in_a_copied_command():
    words = ["gmse", "age=70+", "income=$20,000", "it's `a`"]
    assert command_line(words, windows=True) == "gmse \"age=70+\" 'income=$20,000' 'it''s `a`'"


def test_a_csv_file_has_the_byte_order_mark_and_a_pipe_has_none(gmse, tmp_path, register):
    project = write_project(tmp_path, register)
    gmse("release", project, "--output", tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text(encoding="utf-8") == "\ufeff" + gmse("release", project, "--format", "csv")[1]
