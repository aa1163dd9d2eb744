"""How a grid writes its numbers and names."""

import numpy as np
import pandas as pd
import pytest

from gmse_ui.widgets.columns import IN_UNITS, columns_of, pinned
from gmse_ui.words import percent, whole


def shown(percents=(), formats=None, **values):
    return {column.name: column for column in columns_of(pd.DataFrame(values), {}, percents, formats or {})}


def written(column):
    return [column.form.replace(",", "") % value for value in column.values]


def test_small_counts_have_no_exponent_and_share_their_decimals():
    found = shown(estimate=[0.477, 1e-14], ci_low=[0.0, 0.0], ci_high=[2.25, 0.9], gmse_full=[0.31, 0.0042])
    assert [written(column)[0] for column in found.values()] == ["0.5", "0.0", "2.2", "0.3100"]
    assert written(found["gmse_full"])[1] == "0.0042"


def test_a_shares_tiny_error_is_written_out():
    assert written(shown(gmse=[2.7e-6, 8.79e-4])["gmse"]) == ["0.0000027", "0.0008790"]


def test_nothing_reads_as_minus_zero():
    found = shown(["share"], {"z": "%+.1f"}, difference=[-0.3, -0.0, -400], share=[-1e-6, 0.5, -0.2], z=[-0.04, 2, -1])
    assert written(found["difference"]) == ["0", "0", "-400"]
    assert written(found["share"]) == ["0.0%", "50.0%", "-20.0%"]
    assert written(found["z"]) == ["+0.0", "+2.0", "-1.0"]
    assert (whole(-0.3), percent(-1e-6)) == ("0", "0.0%")


@pytest.mark.parametrize(("least", "row"), [(0.004, ["16.40%", "14.69%", "5.00%"]), (0.04, ["16.4%", "14.7%", "5.0%"])])
def test_a_rows_percentages_have_the_same_decimals(least, row):
    found = shown(IN_UNITS, estimate=[0.164, 0.05], ci_low=[0.1469, least], cv_full=[0.05, np.nan])
    assert [written(column)[0] for column in found.values()] == row


def test_a_very_long_name_shows_that_it_is_shortened_unless_two_would_then_be_alike():
    name = "start " + "long " * 30 + "end"
    first, second = shown(name=[name, "two\nlines"])["name"].values
    assert first.startswith("start") and "…" in first and first.endswith("end")
    assert second == "two lines"
    twins = [f"{name} {word} {name}" for word in ("one", "two")]
    assert shown(name=twins)["name"].values.tolist() == twins


def test_the_names_that_tell_rows_apart_are_pinned():
    def count(**values):
        return pinned(list(shown(**values, estimate=[1.0, 2.0], verdict=["Real", "No"]).values()))

    assert count(place=["A", "A"], category=["x", "y"]) == 2
    assert count(place=["A", "B"], category=["x + y", "† x + y"]) == 1
    assert count() == 0
