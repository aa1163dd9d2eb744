"""The library manual's examples of means and covariances run on the demo, and agree with other routes."""

import numpy as np
import pytest

import gmse_core
from tests.support.reference import ROOT


@pytest.fixture(scope="module")
def demo():
    return gmse_core.load()


def run_example(heading, engine):
    """The names that the section's example sets."""
    section = (ROOT / "docs/library.md").read_text("utf-8").split(f"## {heading}\n")[1]
    names = {"engine": engine}
    exec(section.split("```python\n")[1].split("```")[0], names)
    return names


def test_the_example_of_a_mean_weights_the_shares(demo):
    years = run_example("Means", demo)["years"]
    mean = demo.estimate(categories={"Years": years}, measure="mean")["estimate"].item()
    shares = demo.estimate(measure="share").set_index("category")["estimate"]
    assert mean == pytest.approx(sum(shares[name] * value for name, value in years.items()))


def test_the_example_of_a_ratio_has_the_error_of_its_linear_form(demo):
    found = run_example("Covariances", demo)
    linear = {"Ratio": dict(zip(found["pair"], found["gradient"], strict=True))}
    error = np.sqrt(demo.estimate(categories=linear, estimator="multilevel")["gmse_full"].item())
    assert found["standard_error"] == pytest.approx(error, rel=0.01)
