import gc
import io
import json
import shlex
import socket

import pandas as pd
import pytest

from gmse_core.domain.conditions import Condition, as_filter
from gmse_core.domain.flags import command_line, selection_flags
from tests.support.reference import ROOT
from tests.support.registers import fit, write_project


@pytest.fixture
def project(tmp_path, register):
    return write_project(tmp_path, register)


def test_csv_and_json_hold_the_librarys_table(gmse, project, engine):
    expected = engine.estimate(by=["age"], where={"province": ["MI", "RM"]})
    flags = ["estimate", project, "--by", "age", "--where", "province=MI,RM", "--format"]
    for table in (
        pd.read_csv(io.StringIO(gmse(*flags, "csv")[1])),
        pd.DataFrame(json.loads(gmse(*flags, "json")[1])),
    ):
        pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_the_demo_says_on_standard_error_that_it_is_synthetic(gmse):
    status, out, err = gmse("estimate", "--where", "education_2011=Literate, no schooling,PhD")
    assert status == 0
    assert "Upper secondary" in out
    assert "%" in out
    assert "Synthetic" in err


def test_a_mistake_is_a_message_and_status_2(gmse, project):
    status, out, err = gmse("estimate", project, "--where", "gender=Femal")
    assert (status, out) == (2, "")
    assert "Did you mean 'Female'" in err


def test_an_empty_domain_is_a_sentence(gmse, project):
    status, out, err = gmse("estimate", project, "--where", "age=old", "--where", "age!=old")
    assert (status, out) == (0, "")
    assert "No unit" in err


@pytest.mark.parametrize("match_any", [False, True])
def test_the_command_shown_reproduces_the_selection(gmse, tmp_path, register, match_any):
    register["province"] = register["province"].map({"NA": "a", "MI": "b", "RM": "a,b", "FC": "it's = $x"})
    engine = fit(register)
    conditions = [Condition("province", ("a", "b", "it's = $x")), Condition("age", ("old",), exclude=True)]
    line = command_line(selection_flags(engine.levels, ["gender"], conditions, match_any), windows=False)
    _, out, _ = gmse("estimate", write_project(tmp_path, register), *shlex.split(line), "--format", "json")
    expected = engine.estimate("gender", as_filter(conditions, match_any))
    assert [row["units"] for row in json.loads(out)] == expected["units"].tolist()


def test_no_label_becomes_a_formula_in_csv(gmse, tmp_path, register):
    register["province"] = register["province"].map({"NA": "=1+1", "MI": "@x", "RM": "-5", "FC": "+A1"})
    _, out, _ = gmse("estimate", write_project(tmp_path, register), "--by", "province", "--format", "csv")
    assert {line.split(",")[0] for line in out.splitlines()[1:]} == {"'=1+1", "'@x", "-5", "'+A1"}


def test_a_busy_port_is_a_message(gmse):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        status, _, err = gmse("app", "--port", busy.getsockname()[1])
    assert status == 2
    assert "Choose another --port" in err


def test_a_difference_of_a_saved_domain_and_a_condition(gmse, project, engine):
    saved = ROOT / "tests/stored/domains-v1.json"
    flags = ["--domains", saved, "--difference", "Older women", "province=MI", "--measure", "share", "--format", "json"]
    expected = engine.difference({"age": "old", "gender": "Female"}, {"province": "MI"}, measure="share")
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(gmse("estimate", project, *flags)[1])), expected)


def test_sums_estimators_and_components(gmse, project, engine):
    flags = ["--sum", "high=level 2,level 3", "--estimator", "draw", "--confidence", "0.8", "--components"]
    expected = engine.estimate(
        categories={"high": ["level 2", "level 3"]}, estimator="draw", confidence=0.8, components=True
    )
    table = pd.DataFrame(json.loads(gmse("estimate", project, *flags, "--format", "json")[1]))
    pd.testing.assert_frame_equal(table, expected)


def test_notes_are_ranked_and_can_be_silenced(gmse):
    plain, quiet, verbose = (gmse("estimate", "--by", "province", *flag) for flag in ([], ["--quiet"], ["--verbose"]))
    assert plain[1] == quiet[1] == verbose[1]
    assert [run[2].count("Note:") for run in (quiet, plain, verbose)] == [0, 2, 5]
    assert "call separation" in verbose[2] and "call separation" not in plain[2]


def test_the_command_leaves_its_callers_garbage_collector_alone(gmse, tmp_path):
    before = gc.get_freeze_count(), gc.get_threshold(), gc.isenabled()
    gmse("estimate", tmp_path / "absent.toml")
    assert (gc.get_freeze_count(), gc.get_threshold(), gc.isenabled()) == before
