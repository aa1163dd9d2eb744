"""What a page shows, a notebook can get."""

import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseError
from gmse_core.notes import Aside, ranked
from tests.support.registers import fit


@pytest.mark.parametrize("measure", ["total", "share"])
def test_the_plot_has_each_cv_against_its_total_and_the_thresholds(demo, measure):
    figure, table = demo.plot_cv("gender", against="estimate", measure=measure), demo.estimate("gender")
    assert [shape.y0 for shape in figure.layout.shapes] == [0.165, 0.333]
    for trace, (_, rows) in zip(figure.data, table.groupby("category", sort=False), strict=True):
        np.testing.assert_allclose(trace.y, rows["cv_full"])
        np.testing.assert_allclose(np.expm1(trace.x), rows["estimate"])
    with pytest.raises(GmseError, match="cv_full"):
        demo.plot_cv(cv="cv_ful")


def test_an_export_holds_the_release_table(demo, tmp_path):
    demo.export(tmp_path / "t.parquet", "province", margins=True, estimator="multilevel")
    expected = demo.release("province", margins=True, estimator="multilevel")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "t.parquet"), expected)
    with pytest.raises(GmseError, match="must end in"):
        demo.export(tmp_path / "t.doc")


def test_the_needed_sample_lies_where_the_curve_crosses_the_target(demo):
    curves = demo.plan("gender")
    for row in demo.plan("gender", target=0.1).itertuples():
        own = curves[(curves["gender"] == row.gender) & (curves["category"] == row.category)]
        assert (own.loc[own["sample_size"] < row.sample_needed - 1, "cv_full"] > 0.1).all()
        assert (own.loc[own["sample_size"] >= row.sample_needed, "cv_full"] <= 0.1).all()


def test_diagnostics_are_tables(demo):
    assert demo.diagnostics("summary")["coefficients"].item() == demo.coefficients()["term"].nunique() * 7
    assert demo.diagnostics()["term"][0] == ("employment",)
    assert demo.diagnostics("residuals", "province").shape == (9, 8)
    assert demo.diagnostics("sparse")["sample_size"].max() < 5
    calibration = demo.diagnostics("calibration")
    assert calibration.attrs["log_loss"] < calibration.attrs["intercept_log_loss"]
    with pytest.raises(GmseError, match="residuals"):
        demo.diagnostics("residual")


def test_labels_come_from_the_project_or_the_name(register):
    engine = fit(
        register.rename(columns={"age": "age_class"}),
        covariates=["age_class", "gender"],
        variable_labels={"gender": "Sex"},
    )
    assert [engine.label(name) for name in ("age_class", "gender", "education")] == ["Age class", "Sex", "Education"]


def test_notes_are_ranked_and_none_is_lost():
    grave, aside, table = "Level 'St. Anna' is odd. Look at it.", Aside("All is well."), ["First.", "Second."]
    assert ranked([aside, grave], table) == (["Level 'St. Anna' is odd.", "First."], [grave, "Second.", aside])
