"""Dates, times and durations, which SPSS, Stata, SAS and R all store as plain numbers."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from gmse_core.arrays import Floats, Ints
from gmse_core.text import level_text

DAY = 86_400
# In seconds from 1970: 14 October 1582; 1 January 1960, which is also SAS's; and the ends of the years 1 to 9999.
SPSS_EPOCH, STATA_EPOCH = -12_219_379_200, -315_619_200
_EARLIEST, _LATEST = -62_135_596_800, 253_402_300_800
MICROS = 1_000_000

# By the letter of Stata's format: how many of them a year has.
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


@dataclass(frozen=True)
class Clock:
    """What a number counts, and from when. A "time" is of the day, and a "period" a week, month, quarter or half."""

    kind: Literal["date", "moment", "time", "duration", "period"]
    seconds: float = 1
    epoch: int = 0
    zone: str | None = None
    period: str = ""

    def times(self, numbers: Floats) -> pa.Array:
        """Null for NaN, and outside the years 1 to 9999. A date with a time of day makes all of them moments."""
        if self.kind == "period":
            return _period_names(numbers, self.period)
        with np.errstate(over="ignore", invalid="ignore"):
            seconds = numbers * self.seconds + self.epoch
        absent = ~((seconds >= _EARLIEST) & (seconds < _LATEST))
        micros = self._micros(np.where(absent, 0, numbers)) + self.epoch * MICROS
        if self.kind == "date" and not (micros % (DAY * MICROS)).any():
            return pa.array((micros // (DAY * MICROS)).astype(np.int32), pa.date32(), mask=absent)
        if self.kind in ("date", "moment"):
            return coarsest(pa.array(micros, pa.timestamp("us", self.zone), mask=absent))
        is_of_day = self.kind == "time" and ((micros >= 0) & (micros < DAY * MICROS)).all()
        return coarsest(pa.array(micros, pa.time64("us") if is_of_day else pa.duration("us"), mask=absent))

    def _micros(self, numbers: Floats) -> Ints:
        """A double is too coarse for microseconds, so one within its error of a whole millisecond is that."""
        whole, step = np.floor(numbers), round(self.seconds * MICROS)
        rest = (numbers - whole) * step
        nearest = np.round(rest, -3)
        rest = np.where(np.abs(rest - nearest) <= np.spacing(np.abs(numbers)) * step, nearest, np.round(rest))
        return whole.astype(np.int64) * step + rest.astype(np.int64)


def _period_names(numbers: Floats, letter: str) -> pa.Array:
    """As Stata shows them, such as 2020q1."""
    absent = ~((np.abs(numbers) < 1e6) & (numbers == np.floor(numbers)))
    years, parts = np.divmod(np.where(absent, 0, numbers).astype(np.int64), _PERIODS[letter])
    return pa.array(np.char.add(np.char.add((years + 1960).astype(str), letter), (parts + 1).astype(str)), mask=absent)


def coarsest(times: pa.Array) -> pa.Array:
    """The same moments, times or durations in seconds or milliseconds, if they have no finer digits."""
    for unit in ("s", "ms"):
        if pa.types.is_timestamp(times.type):
            kind = pa.timestamp(unit, times.type.tz)
        else:
            kind = pa.time32(unit) if pa.types.is_time(times.type) else pa.duration(unit)
        try:
            return times.cast(kind)
        except pa.ArrowInvalid:
            continue
    return times


def wall_clock(moments: pa.Array) -> pa.Array:
    """What a clock in the moments' own zone shows. Arrow has no table of zones on Windows, so pandas is asked."""
    naive = moments.view(pa.timestamp(moments.type.unit))
    if moments.type.tz in (None, "UTC"):
        return naive
    # No zone's offset changes in the first or last days of Python's calendar, where converting would overflow.
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[moments.type.unit]
    ticks = moments.view(pa.int64()).fill_null(0).to_numpy()
    seconds = (ticks // per_second).clip(_EARLIEST + 2 * DAY, _LATEST - 2 * DAY)
    local = pa.array(seconds, pa.timestamp("s", moments.type.tz)).to_pandas().dt.tz_localize(None)
    offsets = local.to_numpy().astype("datetime64[s]").astype(np.int64) - seconds
    return pa.array(ticks + offsets * per_second, naive.type, mask=moments.is_null().to_numpy(zero_copy_only=False))


def known_zone(name: str) -> str:
    """UTC for a zone that is not named, or not known."""
    try:
        return name if name and pd.Timestamp(0, tz=name) else "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"


# The display formats of SPSS and SAS that show a date as its quarter, its month or its year.
_SHOWN_AS = {
    r"QYR|YYQR?[BCDNPS]?": "{0.year}Q{0.quarter}",
    r"MOYR|MONYY|YYMON|(MMYY|YYMM)[BCDNPS]?|EURDFMY": "{0.year}M{0.month:02}",
    r"YEAR": "{0.year}",
}
_CLOCKS = {
    "spss": {
        r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*": Clock("date", 1, SPSS_EPOCH),
        r"(DATETIME|YMDHMS)[\d.]*": Clock("moment", 1, SPSS_EPOCH),
        r"TIME[\d.]*": Clock("time"),
        r"[DM]TIME[\d.]*": Clock("duration"),
    },
    "stata": {
        r"%-?t?d.*": Clock("date", DAY, STATA_EPOCH),
        r"%-?t[cC][Hh]+:MM(:SS)?(\.s+)?_?([aA]\.?[mM]\.?)?": Clock("time", 0.001),
        r"%-?t[cC].*": Clock("moment", 0.001, STATA_EPOCH),
        **{rf"%-?t{letter}.*": Clock("period", period=letter) for letter in _PERIODS},
    },
    "sas": {
        r"(DATETIME|DATEAMPM|MDYAMPM|(E|B|IS)8601D[TNZX]|DT(DATE|MONYY|WKDATX|YEAR|YYQC)"
        r"|NLDATM\w*|EURDFDT)[\d.]*": Clock("moment", 1, STATA_EPOCH),
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|MONYY|YYMON|JULIAN"
        r"|YEAR|NLDATE\w*|EURDF(DD|DE|MY))[\d.]*": Clock("date", DAY, STATA_EPOCH),
        r"(TIME|TIMEAMPM|HHMM|TOD|(E|B|IS)8601TM|NLTIME)[\d.]*": Clock("time"),
        r"(MMSS|HOUR)[\d.]*": Clock("duration"),
    },
}


def clock_of(program: str, display_format: str) -> Clock | None:
    """Only a variable's display format tells that its numbers are dates or times."""
    return next((clock for form, clock in _CLOCKS[program].items() if re.fullmatch(form, display_format)), None)


def period_labels(program: str, display_format: str, values: pd.Series) -> dict[float, str]:
    """The names of the periods that a variable's numbers stand for, such as 2023Q4 for Stata's 255. Mostly none."""
    clock = clock_of(program, display_format)
    if clock is None or clock.kind not in ("period", "date", "moment") or not pd.api.types.is_numeric_dtype(values):
        return {}
    numbers = values.dropna().unique().astype(np.float64)
    times = dict(zip(numbers.tolist(), clock.times(numbers).to_pylist(), strict=True))
    times = {number: time for number, time in times.items() if time is not None}
    if clock.kind == "period":
        return {number: re.sub(r"(?<=[MW])(?=\d$)", "0", name.upper()) for number, name in times.items()}
    for form, pattern in _SHOWN_AS.items():
        if re.fullmatch(rf"({form})[\d.]*", display_format):
            names = {number: pattern.format(pd.Timestamp(time)) for number, time in times.items()}
            if len(set(names.values())) == len(names):
                return names
    return {number: str(level_text(time)) for number, time in times.items()}
