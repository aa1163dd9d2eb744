"""Periods are the time of PX and SDMX only where those formats would read them rightly."""

import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseWarning
from tests.core.export.test_px import read
from tests.support.registers import fit, with_years


def fitted(*names):
    register = with_years(range(len(names)), 200)
    return fit(register.assign(year=np.take(names, register["year"])), period="year")


@pytest.mark.parametrize(
    ("names", "timeval"),
    [
        (["2010M11"], ["201011"]),
        (["2010-11", "2010-12", "2011-01"], ["201011", "201012", "201101"]),
        (["2020W53", "2021W01"], ["202053", "202101"]),
    ],
)
def test_px_has_consecutive_periods_as_its_time(tmp_path, names, timeval):
    engine = fitted(*names)
    engine.export(tmp_path / "t.px", "year")
    assert read(tmp_path / "t.px")[0]["TIMEVAL", "Year"] == timeval
    engine.export(tmp_path / "t.px", "year", {"year": names[:1]})
    assert read(tmp_path / "t.px")[0]["TIMEVAL", "Year"] == timeval[:1]
    engine.export(tmp_path / "t.px", "age", {"year": names[:1]})
    assert read(tmp_path / "t.px")[0]["TIMEVAL", "Year"] == timeval[:1]


@pytest.mark.parametrize("names", [["2011", "2021"], ["2022Q3", "2023Q1"], ["2022-12-31", "2023-12-31"]])
def test_periods_with_gaps_are_times_in_sdmx_but_not_in_px(tmp_path, names):
    engine = fitted(*names)
    with pytest.warns(GmseWarning, match="ordinary variable"):
        engine.export(tmp_path / "t.px", "year")
    px = read(tmp_path / "t.px")[0]
    assert (px["VALUES", "Year"], ("TIMEVAL", "Year") in px) == (names, False)
    engine.export(tmp_path / "t.sdmx.csv", "year")
    times = pd.read_csv(tmp_path / "t.sdmx.csv", dtype=str)["TIME_PERIOD"]
    assert times.unique().tolist() == [name.replace("Q", "-Q") for name in names]


@pytest.mark.parametrize(
    ("names", "codes"), [(["2009-10", "2010-11"], ["2009_10", "2010_11"]), (["wave 1", "wave 2"], ["WAVE_1", "WAVE_2"])]
)
def test_periods_that_are_no_times_are_an_ordinary_dimension_in_sdmx(tmp_path, names, codes):
    engine = fitted(*names)
    for by, first in ("year", 0), ("age", 1):
        with pytest.warns(GmseWarning, match="ordinary dimension"):
            engine.export(tmp_path / "t.sdmx.csv", by)
        table = pd.read_csv(tmp_path / "t.sdmx.csv", dtype=str)
        assert "TIME_PERIOD" not in table
        assert list(table).index("YEAR") < list(table).index("OBS_VALUE")
        assert table["YEAR"].unique().tolist() == codes[first:]
        assert table["YEAR_LABEL"].unique().tolist() == names[first:]
