import numpy as np
import pandas as pd

from gmse_core.demo import definition, simulate
from gmse_core.validation.diagnostics import findings
from tests.support.reference import reference


def test_the_demo_has_the_promised_shape(demo):
    assert (demo.units, demo.sample_size, len(demo.levels("province")), demo.synthetic) == (
        300_000,
        15_000,
        9,
        True,
    )
    places = demo.cumulated_gmse(by=["province", "municipality"])
    assert len(places) == places["municipality"].nunique() == 300
    assert places["units"].max() > 500 * places["units"].min()


def test_places_and_employment_matter_in_the_demo(demo):
    assert demo.variables == (
        "age_class",
        "gender",
        "citizen",
        "education_2011",
        "province",
        "municipality",
        "employment",
    )
    clear = {item.importance.term for item in findings(demo._fitted) if item.suggestion}
    assert clear >= {("province",), ("municipality",), ("employment",)}


def test_the_demo_is_seeded():
    pd.testing.assert_frame_equal(simulate(2_000, 1), simulate(2_000, 1))


def test_the_demos_coefficients_are_the_authors():
    demo = definition()
    ours = [
        demo["intercept"],
        *(row for item in demo["covariates"].values() for row in item["coefficients"][1:]),
    ]
    np.testing.assert_allclose(ours, pd.read_csv(reference("istat_coefficients.csv"), index_col=0), atol=5.1e-4)
