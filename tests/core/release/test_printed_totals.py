"""A release tells the truth about the benchmarks, and prints a benchmark of 0."""

import pandas as pd
import pytest

from gmse_core.release.publishing import make_release
from gmse_core.table.question import parse_question
from tests.core.table.test_benchmarks import REGISTER, moved, totals
from tests.support.registers import PLACES, fit

MET = "add up to totals that were published before"


def note(benchmarks, estimator="benchmarked"):
    fitted = fit(REGISTER, **PLACES, benchmarks=benchmarks, estimator=estimator)._fitted
    return make_release(fitted, "gender", None, parse_question(fitted))[0].method[0]


def test_the_note_calls_only_unchanged_totals_met():
    exact = totals(REGISTER, ["gender"])
    assert MET in note(exact)
    larger = exact.assign(total=exact["total"] * 1.04)
    scaled = note(larger)
    assert MET not in scaled and "first scaled" in scaled and "agree with each other" not in scaled
    assert f"by up to {1 - 1 / 1.04:.1%}." in scaled
    assert "published" not in note(larger, "multilevel")


def test_the_note_tells_of_totals_that_were_moved_to_agree():
    text = note(moved(totals(REGISTER, ["province"], ["gender"]), 1))
    assert MET not in text and "scaled" not in text and "agree with each other" in text and "by up to 0." in text


def with_zero(**keys):
    is_gone = (REGISTER["province"] == "FC") & (REGISTER["education"] == "level 3")
    register = REGISTER.assign(education=REGISTER["education"].mask(is_gone, "level 1"))
    zero = pd.DataFrame({"province": ["FC"], "category": "level 3", "total": 0})
    return fit(register, **PLACES, **keys, benchmarks=zero, estimator="benchmarked")


@pytest.mark.parametrize(("keys", "measure"), [({}, "total"), ({"perturbation": True, "rounding": 5}, "share")])
def test_a_benchmark_of_zero_is_released_in_its_domain_and_its_parts(keys, measure):
    table = with_zero(**keys).release(["province", "gender"], margins=True, measure=measure)
    table = table.query("category == 'level 3'")
    own = table.query("province == 'FC'")
    assert own[["estimate", "ci_low", "status"]].to_numpy().tolist() == [[0, 0, "release"]] * 3
    assert own["cv_full"].isna().all() and (own["ci_high"] > 0).all()
    assert not (table.query("province != 'FC'")["estimate"] == 0).any()


def test_a_zero_that_tells_everyones_answer_stays_confidential():
    table = with_zero().release("province", measure="share", among=["level 1", "level 3"])
    assert set(table.query("province == 'FC'")["status"]) == {"confidential"}
