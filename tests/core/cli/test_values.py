"""The command gives categories values, for a mean."""

import io

import numpy as np
import pandas as pd
import pytest

import gmse_core
from gmse_core.plots import decimals_of
from tests.support.registers import with_places, write_project

NAMES = {"level 1": "a, b", "level 2": "c=2", "level 3": "-d: 3"}
VALUES = {"a, b": 5, "c=2": 8.5, "-d: 3": -13}
YEARS = ["--sum", "Years", *(f"--value={name}={value}" for name, value in VALUES.items())]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    register = with_places()
    register["education"] = register["education"].astype(object).replace(NAMES)
    return write_project(tmp_path_factory.mktemp("values"), register)


def test_a_mean_is_the_shares_times_their_values_whatever_the_names_hold(gmse, project):
    others = ["--sum", "Listed=a, b,c=2", "--sum", "Twice", "--value", "c=2=2"]
    output = gmse("estimate", project, "--by", "province", *YEARS, *others, "--measure", "mean", "--format", "csv")[1]
    found = pd.read_csv(io.StringIO(output), keep_default_na=False)
    found = found.pivot(index="province", columns="category", values="estimate")
    shares = gmse_core.load(project).estimate("province", measure="share")
    shares = shares.pivot(index="province", columns="category", values="estimate").loc[list(found.index)]
    assert np.allclose(found["Years"], sum(shares[name] * value for name, value in VALUES.items()))
    assert np.allclose(found["Listed"], shares["a, b"] + shares["c=2"])
    assert np.allclose(found["Twice"], 2 * shares["c=2"])


@pytest.mark.parametrize("more", [[], ["--difference", "gender=Female", "gender=Male"]])
def test_the_printed_digits_follow_the_error(gmse, project, more):
    flags = ["estimate", project, *YEARS, "--measure", "mean", *more]
    printed = dict(zip(*map(str.split, gmse(*flags)[1].splitlines()), strict=True))
    exact = pd.read_csv(io.StringIO(gmse(*flags, "--format", "csv")[1])).iloc[0]
    error = exact["gmse_full"] ** 0.5
    for name in ("difference" if more else "estimate", "ci_low", "ci_high"):
        assert error / 30 < 10.0 ** -len(printed[name].partition(".")[2]) <= error / 3
        assert float(printed[name]) == pytest.approx(exact[name], abs=error / 6)
    assert float(printed["gmse_full"]) == pytest.approx(exact["gmse_full"], rel=0.005)


@pytest.mark.parametrize(
    ("estimate", "error", "decimals"), [(11.2, 0.2, 2), (2010.3, 0.5, 1), (25_000, 400, 0), (11.2, 0, 2), (0, 0, 0)]
)
def test_decimals(estimate, error, decimals):
    assert decimals_of(pd.DataFrame({"estimate": [estimate, np.nan], "gmse_full": [error**2, np.nan]})) == decimals


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["estimate", "--value", "c=2=1", "--sum", "Years"], "the --sum before it"),
        (["estimate", "--sum", "Years", "--value", "c=2=5,5"], "decimal point"),
        (["estimate", "--sum", "Years", "--value", "5"], "CATEGORY=NUMBER"),
        (["estimate", "--sum", "Years", "--value", "c=2=nan"], "must be a number"),
        (["estimate", "--sum", "Years", "--value", "other=2"], "'other'"),
        (["estimate", "--sum", "Years=c=2", "--value", "a, b=2"], "both a list and values"),
        (["estimate", *YEARS, "--value", "c=2=1"], "two values"),
        (["release", *YEARS], "take no values"),
        (["validate", *YEARS], "take no values"),
    ],
)
def test_mistakes_are_named(gmse, project, flags, words):
    status, output, message = gmse(flags[0], project, *flags[1:])
    assert (status, output) == (2, "")
    assert words in message
