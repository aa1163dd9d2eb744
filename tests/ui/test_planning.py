"""The Planning page plans the link's whole table. Its counts are checked against `Engine.estimate`."""

import numpy as np
import pytest

import gmse_core
from tests.support.registers import write_project

LINK = {"by": ["province", "age"], "estimator": "multilevel"}


@pytest.fixture
def project(monkeypatch, tmp_path, register):
    path = write_project(tmp_path, register, 'sums = { Upper = ["level 2", "level 3"] }')
    monkeypatch.setenv("GMSE_PROJECT", str(path))
    return gmse_core.load(path)


def text(app):
    return " ".join(item.value for kind in (app.markdown, app.info, app.warning, app.success) for item in kind)


@pytest.mark.parametrize(
    ("link", "question"),
    [
        ({}, {}),
        ({"sum": "Upper"}, {"categories": {"Upper": ["level 2", "level 3"]}}),
        ({"show": "share", "among": ["level 1", "level 2"]}, {"measure": "share", "among": ["level 1", "level 2"]}),
    ],
)
def test_the_cells_that_meet_the_target_today_are_the_tables_own(open_page, project, link, question):
    cvs = project.estimate(**LINK, **question)["cv_full"]
    target = round(cvs.median(), 3)
    app = open_page("planning", **LINK, **link, target=str(target))
    assert f"**{(cvs <= target).sum()} of {len(cvs)} cells" in text(app)
    needed = np.sort(project.plan(**LINK, **question, target=target)["sample_needed"])
    size = needed[int(np.ceil(0.9 * len(cvs))) - 1]
    assert f"the sample must be about {np.ceil(size / 10) * 10:.0f}." in text(app)
    assert (app.dataframe[0].value["c4"] == "Decides the size").sum() == (needed >= size).sum()


def test_the_target_is_a_fraction_in_the_link(open_page, project):
    app = open_page("planning", **LINK, target="0.07")
    assert app.number_input[0].value == 7
    app.number_input[0].set_value(90.5).run()
    assert app.session_state["link"]["target"] == ["0.905"]
    assert "Today's sample is enough" in app.success[0].value


@pytest.mark.parametrize("target", ["10", "0", "nan", "ten"])
def test_a_bad_target_in_a_link_is_named_and_can_be_removed(open_page, project, target):
    app = open_page("planning", fails=True, by="age", target=target)
    assert "such as 0.1 for a CV of 10%" in app.error[0].value
    app.button[0].click().run()
    assert (len(app.error), app.session_state["link"]) == (0, {"by": ["age"]})


def test_a_size_that_rests_on_nearly_empty_cells_is_doubted(open_page, monkeypatch, tmp_path, register):
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register[:250])))
    for by, is_doubted in ((["province", "age", "gender"], True), (["age"], False)):
        link = {"by": by, "estimator": "multilevel", "target": "0.01"}
        assert ("may have no unit at all" in text(open_page("planning", **link))) == is_doubted


def test_a_cell_that_is_out_of_reach_is_given_no_size(open_page, project):
    app = open_page("planning", by="province", estimator="expected", target="0.01")
    assert "No sample reaches a CV of 1%" in text(app)
    shown = app.dataframe[0].value
    assert set(shown["c3"]) == {"Out of reach"} and shown["c2"].isna().all()
