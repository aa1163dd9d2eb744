"""Which levels the advice merges, and that it can be cancelled."""

import json

import numpy as np
import pandas as pd
import pytest

import gmse_core
from gmse_core.cells.order import has_own_order
from gmse_core.dashboard import Asked, advice_for, settings_of
from gmse_core.release import Rules

# Neighbouring codes are neither in one region nor next to each other. The map has the towns in a row, in this order.
TOWNS = {"01": 6, "03": 200, "05": 200, "02": 7, "04": 200, "06": 200}


def census(sizes, **keys):
    """All units are sampled, so only a level's size makes it fail."""
    level = np.repeat(list(sizes), list(sizes.values()))
    register = pd.DataFrame({"level": level, "y": np.resize(["no", "yes"], len(level)), "sampled": 1})
    register["region"] = np.where(np.isin(level, ["01", "03", "05"]), "West", "East")
    keys = {"covariates": [], "domains": ["level"], "estimator": "observed", "small_domain_units": 10} | keys
    return gmse_core.fit(register, outcome="y", sample="sampled", **keys)


def advice(engine, progress=lambda *_: None, where=None):
    return advice_for(engine, ["level"], where or {}, Asked(), Rules.of(settings_of(engine)), progress)


def merges(engine, **more):
    return sorted(group for group in advice(engine, **more).merged_levels["level"] if len(group) > 1)


def test_places_are_merged_only_within_their_parent():
    assert merges(census(TOWNS, domains=["region", "level"], area="level")) == [["01", "03"], ["02", "04"]]


def test_places_without_a_parent_are_merged_only_where_they_touch(tmp_path):
    squares = [
        {
            "type": "Feature",
            "properties": {"level": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]]},
        }
        for x, name in enumerate(TOWNS)
    ]
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": squares}))
    engine = census(TOWNS | {"05": 150}, area="level", map=str(tmp_path / "map.geojson"))
    assert merges(engine) == [["01", "03"], ["02", "05"]]


def test_places_with_neither_parent_nor_map_are_not_merged():
    found = advice(census(TOWNS, area="level"))
    assert (found.merged_levels, found.unplaced) == ({}, ("level",))


def test_ordered_levels_join_their_neighbours_and_others_the_smallest():
    sizes = [6, 200, 300, 7]
    bands = census(dict(zip(["0-14", "15-39", "40-64", "65+"], sizes, strict=True)))
    assert merges(bands) == [["0-14", "15-39"], ["40-64", "65+"]]
    assert merges(bands, where={"level": ["15-39", "40-64", "65+"]}) == [["40-64", "65+"]]
    assert merges(census(dict(zip(["farm", "home", "office", "ship"], sizes, strict=True)))) == [["farm", "ship"]]


@pytest.mark.parametrize(
    ("levels", "is_ordered"),
    [
        (["Low", "Middle", "High"], True),
        (["1", "2", "3", "4"], True),
        (["Stratum 1", "Stratum 2", "Stratum 3"], True),
        (["05", "08", "11"], False),
        (["5", "8", "11", "76"], False),
        (["Farm", "Office", "Ship"], False),
    ],
)
def test_an_order_that_means_something_is_told_from_that_of_codes(levels, is_ordered):
    assert has_own_order(levels) == is_ordered


def test_progress_is_reported_before_each_table_and_can_end_the_search():
    engine, reports = census(TOWNS, domains=["region", "level"], area="level"), []
    advice(engine, lambda done, _: reports.append(done))
    assert len(reports) > 3 and reports == sorted(reports) and 0 < reports[-1] < 1

    def cancel(done, step):
        if done > 0:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        advice(engine, cancel)


@pytest.mark.parametrize("estimator", ["expected", "multilevel"])
def test_steps_are_named_where_no_table_passes_whole_and_each_releases_what_it_says(demo, estimator):
    asked = {"by": ["municipality"], "estimator": estimator}
    found = advice_for(demo, asked["by"], {}, Asked(estimator=estimator), Rules.of(settings_of(demo)), lambda *_: None)
    assert (found.steps[0].by, found.steps[0].passes) == (("province",), False)
    assert {step.summed for step in found.steps} == {None, "Graduates"}
    assert {step.merged for step in found.steps} == {None, "education"}
    for step in (found.now, *found.steps):
        sums = {step.summed: settings_of(demo).sums[step.summed]} if step.summed else None
        sums = {" + ".join(group): group for group in step.groups} or sums
        changes = {"by": step.by, "estimator": step.estimator, "categories": sums}
        table = demo.release(**asked | {name: value for name, value in changes.items() if value is not None})
        assert (table["estimate"].notna().sum(), len(table)) == (step.released, step.cells)
        assert step is found.now or step.share > found.now.share


def test_no_step_is_named_for_a_selection_that_is_too_small_as_a_whole():
    found = advice(census(TOWNS, domains=["region", "level"], area="level"), where={"level": ["01"]})
    assert (found.now.released, found.steps) == (0, ())
