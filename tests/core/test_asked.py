"""What is asked is one value, whichever way it was written."""

import json

import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseError
from gmse_core.asked import Asked


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"categories": "Graduates", "estimator": "multilevel", "confidence": np.float32(0.75)},
        {"categories": {"Low": np.array([1, 2])}, "measure": "share", "among": np.array([1, 2, 3])},
        {"categories": {"Years": {"Primary": np.int64(5), "PhD": 21.5}, "Top": "PhD"}, "measure": "mean"},
    ],
)
def test_it_comes_back_the_same_from_json(keywords):
    asked = Asked.of(**keywords)
    again = Asked.of(**json.loads(json.dumps(asked.keywords)))
    assert again == asked
    assert hash(again) == hash(asked)


def test_spellings_of_one_sum_are_equal_and_other_values_are_not():
    spellings = [["1", "2"], (1, 2.0), {"1": 1, 2: 1.0}, ["1", "2", "1"]]
    assert len({Asked.of({"Low": members}) for members in spellings}) == 1
    assert Asked.of({"Low": {"1": 1, "2": 2}}) != Asked.of({"Low": ["1", "2"]})


def test_it_does_not_change_with_the_lists_that_it_was_made_from():
    members = ["a", "b"]
    asked = Asked.of({"Both": members}, "share", members)
    members.append("c")
    assert (asked.keywords["categories"], asked.keywords["among"]) == ({"Both": ["a", "b"]}, ["a", "b"])


@pytest.mark.parametrize("value", [np.nan, np.inf, 10**400, "5", None])
def test_a_value_must_be_an_ordinary_number(value):
    with pytest.raises(GmseError, match="must be a number"):
        Asked.of({"Years": {"Primary": value}})


def test_its_keywords_ask_the_engine_the_same(engine):
    first, second = engine.categories[:2]
    keywords = {"categories": {"Score": {first: 2, second: -1}, "One": first}, "measure": "mean", "confidence": 0.8}
    table = engine.estimate("province", **Asked.of(**keywords).keywords)
    pd.testing.assert_frame_equal(table, engine.estimate("province", **keywords))
