"""What a survey's file has beside the outcome: other answers, absurd weights and replicate weights."""

import numpy as np
import pytest

from gmse_core.cells.build import read_cells
from gmse_core.checking import check_project
from gmse_core.errors import DataError, GmseError
from gmse_core.notes import is_grave
from gmse_core.project.parsing import parse_project
from tests.support.registers import KEYS, assert_same_table, fit, random_register, with_years

REGISTER = random_register(units=3000).assign(id=np.arange(3000))
SAMPLED = REGISTER["sampled"] == 1
RANDOM = np.random.default_rng(1)
ANSWER, LUCK = RANDOM.integers(1, 4, 3000), RANDOM.random(3000)
WEIGHTS = {"inclusion_probability": None, "weight": "w"}


def read(register, **keys):
    return read_cells(parse_project({"register": register, **KEYS, **keys}))


@pytest.mark.parametrize("design", [{}, {"inclusion_probability": None}])
@pytest.mark.parametrize("role", ["domains", "covariates"])
@pytest.mark.parametrize(
    "health",
    [
        np.where(SAMPLED, ANSWER, np.nan),
        np.where(SAMPLED | (LUCK < 0.05), ANSWER, np.nan),
        np.where(SAMPLED & (LUCK < 0.3), ANSWER, np.nan),
        np.where(SAMPLED, ANSWER.astype(str), "outside the survey"),
        np.where(SAMPLED & (LUCK < 0.6), ANSWER.astype(str), "Not asked"),
        np.where(SAMPLED | (LUCK < 0.02), ANSWER, 99),
        SAMPLED * (LUCK < 0.1) * 1,
    ],
)
def test_another_answer_of_the_survey_is_refused(health, role, design):
    with pytest.raises(DataError, match=r"^'health' is known only for the sample: .* own counts as totals"):
        keys = KEYS | {role: [*KEYS[role], "health"]} | design
        check_project(parse_project({"register": REGISTER.assign(health=health), **keys}))


def test_a_stored_project_with_such_a_variable_opens_and_refuses_only_the_questions_that_name_it(engine, register):
    health = np.where(register["sampled"] == 1, register.index % 3, np.nan)
    wide = fit(register.assign(health=health), domains=[*KEYS["domains"], "health"])
    assert wide.variables == engine.variables and any("'health' is known only" in note for note in wide.notices)
    assert_same_table(wide.estimate("province"), engine.estimate("province"), 1e-6)
    for question in ({"by": "health"}, {"where": {"not": {"health": 1}}}):
        for ask in (wide.estimate, wide.release):
            with pytest.raises(GmseError, match="'health' is known only for the sample"):
                ask(**question)


def test_so_is_a_quantity_that_is_zero_outside_the_sample():
    with pytest.raises(DataError, match=f"other than '0' for {SAMPLED.sum():,} of the {SAMPLED.sum():,} sampled"):
        read(REGISTER.assign(hours=SAMPLED * (1 + LUCK)), covariates=["age", "hours"], numeric=["hours"])


def test_so_is_a_column_of_the_samples_file():
    sample = REGISTER.assign(health=ANSWER)[SAMPLED][["id", "education", "health"]]
    with pytest.raises(DataError, match=r"^'health' is known only for the sample: it is in the DataFrame, and not"):
        read(REGISTER, sample=None, sample_file=sample, id="id", domains=["health"])


def test_so_is_one_that_the_register_lacks_in_one_period():
    register = with_years()
    register["job"] = (register["id"] % 3).where((register["year"] != 2022) | (register["sampled"] == 1))
    with pytest.raises(DataError, match=r"^'job' is known only for the sample in the period '2022'"):
        read(register, period="year", domains=["job"])


def test_a_level_that_the_design_takes_whole_is_no_answer():
    large = REGISTER["pi"] == 1
    for size, design in (large * 1, {}), (np.where(large, "large", "small"), {"inclusion_probability": None}):
        assert len(read(REGISTER.assign(size=size), domains=["size"], **design).variables["size"].levels) == 2


def test_nor_is_a_rare_level_in_one_sampled_cluster_or_a_column_with_many_gaps():
    school = np.where(SAMPLED, REGISTER["id"] // 100, -1)
    register = REGISTER.assign(school=school, island=(school == 3) * 1, job=np.where(LUCK < 0.1, ANSWER, np.nan))
    assert {"island", "job"} < read(register, domains=["island", "job"], psu="school").variables.keys()


def with_weight(weight, count=1):
    register = REGISTER.assign(w=(1 / REGISTER["pi"]).where(SAMPLED))
    register.loc[register.index[SAMPLED][:count], "w"] = weight
    return register


@pytest.mark.parametrize(("weight", "count"), [(999_999, 1), (9_999, 12), (999, 1)])
def test_an_absurd_weight_gets_a_warning(weight, count):
    (notice,) = filter(
        is_grave, (item for item in read(with_weight(weight, count), **WEIGHTS).notices if "'w' g" in item)
    )
    assert f"gives {count} sampled unit" in notice
    others = (1 / REGISTER["pi"])[SAMPLED].iloc[count:].mean()
    assert f"a weight of about {weight:,}, while the others average {others:.1f}" in notice


def test_so_does_an_absurd_probability():
    register = REGISTER.assign(pi=REGISTER["pi"].mask(REGISTER["id"] == SAMPLED.idxmax(), 1e-5))
    assert any("a weight of about 100,000" in notice for notice in read(register).notices)


def test_the_weights_of_a_thinly_sampled_stratum_do_not():
    pi = np.where(REGISTER["id"] < 600, 1, 0.02)
    register = REGISTER.assign(pi=pi, sampled=(pi > LUCK) * 1, education=ANSWER)
    assert not any("a weight of" in notice for notice in read(register).notices)


@pytest.mark.parametrize(
    ("pattern", "count", "found"),
    [
        ("repwt{}", 4, True),
        ("W_FSTURWT{}", 80, True),
        ("PWGTP{}", 80, True),
        ("bsw_{:03}", 20, True),
        ("w{}", 16, True),
        ("w{}", 4, False),
        ("weight_20{:02}", 12, False),
        ("reply{}", 20, False),
    ],
)
def test_replicate_weights_get_a_notice_which_is_a_warning_without_psus(pattern, count, found):
    columns = {pattern.format(number + 1): 1.0 for number in range(count)}
    sample = REGISTER[SAMPLED][["id", "education"]].assign(**columns)
    for cells, grave in (
        (read(REGISTER.assign(**columns)), True),
        (read(REGISTER, sample=None, sample_file=sample, id="id", psu="id"), False),
    ):
        assert [is_grave(notice) for notice in cells.notices if "replicate weights" in notice] == [grave] * found
