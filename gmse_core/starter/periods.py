"""Guess the reference period. If it is missed, the same people count once for each period."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from gmse_core.arrays import Ints, Mask
from gmse_core.cells.calendar_words import FREQUENCY_OF, months_called, tokens
from gmse_core.cells.times import read_times, time_order, years_of
from gmse_core.starter.names import is_named, named
from gmse_core.starter.profile import Profile

# Years of birth are more, and so are the days of fieldwork.
_MOST_YEARS, _MOST_PERIODS, _MOST_PARTS = 40, 480, 53
_FEWEST_REPEATS = 30
# With a year of two digits: T423, FY99, Oct-23, 23Q4, 21/22 and 31/12/22. Year 10 is a class at school.
_SHORT_CODE = re.compile(
    r"(?i)(?!year|anno)[^\W\d]{1,9}[-/ .']{0,2}\d[-/ ]?\d\d?|\d\d?[-/ ]?[^\W\d]{1,3}[-/ ]?\d\d?"
    r"|\d\d?(/\d\d?|[-/.]\d\d?[-/.]\d\d)"
)


def guess_period(profile: Profile, names: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The keys `period` and `period_year`, if any fits; and the columns that they leave nothing to say."""
    names = [
        name
        for name in names
        if 0 < profile.distinct[name] <= _MOST_PERIODS
        and profile.codes[name].min() >= 0
        and not is_named("event", name)
    ]
    times = sorted((name for name in names if _holds_periods(profile, name)), key=lambda name: -profile.distinct[name])
    # Of a year and its quarters, the quarters are the periods. Otherwise the name tells.
    times.sort(key=lambda name: not is_named("period", name))
    finer = [name for name in times if _follows(profile, times[0], profile.codes[name])]
    period = max(finer, key=profile.distinct.__getitem__, default=None)
    parts = sorted((name for name in names if _holds_parts(profile, name)), key=lambda name: -profile.distinct[name])
    keys = {"period": period} if period and profile.distinct[period] > 1 else {}
    if period and parts and _holds_years(profile, period) and not _units_recur(profile, profile.codes[period]):
        if not _follows(profile, parts[0], profile.codes[period]):
            keys = {"period": parts[0], "period_year": period}
    elif not keys:
        recurring = (name for name in (*parts, *named("period", names)) if _units_recur(profile, profile.codes[name]))
        waves = (name for name in named("wave", names) if 1 < profile.distinct[name] <= _MOST_YEARS)
        keys = {"period": found} if (found := next(recurring, None) or next(waves, None)) else {}
    if not keys:
        return {}, []
    codes = _crossed(*(profile.codes[name] for name in keys.values()))
    return keys, [name for name in names if _follows(profile, name, codes)]


def latest_rows(profile: Profile, keys: Mapping[str, str]) -> Mask:
    """Those of the latest period, by the keys of `guess_period`. All rows, if there is none or its order is unknown."""
    rows, year = np.ones(profile.size, dtype=bool), ""
    for name in filter(None, (keys.get("period_year"), keys.get("period"))):
        codes = {year + profile.texts[name][code]: code for code in np.unique(profile.codes[name][rows])}
        if order := time_order(list(codes)) or time_order([text.removeprefix(year) for text in codes]):
            rows &= profile.codes[name] == codes[year + order[-1].removeprefix(year)]
            year = f"{order[-1]} "
    return rows


def _holds_periods(profile: Profile, name: str) -> bool:
    """Whether the values are times, which the column's name or units that recur show to be the periods."""
    texts, codes = profile.texts[name], profile.codes[name]
    if (years := years_of(texts)) is None:
        is_coded = all(map(_SHORT_CODE.fullmatch, texts)) or all(re.search(r"\b(19|20)\d\d\b", text) for text in texts)
        return is_coded and is_named("period", name)
    times = read_times(texts)
    if _units_recur(profile, codes):
        return True
    if len(set(years)) > _MOST_YEARS or (times and times.frequency == "D" and _share_a_month(times.sdmx)):
        return False
    # Without ids, nothing else would show that units recur. Plain numbers may be anything.
    is_evident = name not in profile.numbers and not named("id", profile.columns) and len(set(years)) <= 10
    return is_named("period", name) or (is_evident and not any(re.search(r"\d{4}\D+\d{4}", text) for text in texts))


def _share_a_month(days: Sequence[str]) -> bool:
    return len({day[:7] for day in days}) < len(days)


def _holds_years(profile: Profile, name: str) -> bool:
    years = years_of(profile.texts[name])
    times = read_times(profile.texts[name])
    return years is not None and len(set(years)) == len(years) and (times is None or times.frequency == "A")


def _holds_parts(profile: Profile, name: str) -> bool:
    """Whether the values are parts of a year, without the year: 4 in a column named quarter, Q4, or October."""
    texts = profile.texts[name]
    if not 1 < len(texts) <= _MOST_PARTS or years_of(texts):
        return False
    is_part = is_named("part", name) or is_named("wave", name)
    if all(text.isdigit() and len(text) < 3 for text in texts):
        return is_part
    if not is_part and not all(re.fullmatch(r"Q[1-4]", text) for text in texts):
        return False
    words = [word for text in texts for word in tokens(text) if not word.isdigit()]
    is_calendar = all(word in FREQUENCY_OF or months_called(word) for word in words)
    # A town has quarters too, and names such as Spring are parts only of a term or a wave.
    is_season = len(texts) <= 4 and "quarter" not in name.casefold()
    return is_calendar or is_season or read_times([f"2000 {text}" for text in texts]) is not None


def _units_recur(profile: Profile, periods: Ints) -> bool:
    """Whether some column is an id that is repeated, but never within a period."""
    n_periods = int(periods.max()) + 1
    return any(
        len(np.unique(_crossed(profile.codes[name], periods))) == profile.size
        for name, count in profile.distinct.items()
        if max(_FEWEST_REPEATS, profile.size / n_periods) <= count <= profile.size - _FEWEST_REPEATS
        and profile.codes[name].min() >= 0
    )


def _crossed(first: Ints, second: Ints | None = None) -> Ints:
    return first if second is None else first * (int(second.max()) + 1) + second


def _follows(profile: Profile, name: str, codes: Ints) -> bool:
    """Whether the column has one value for each of the codes."""
    return len(np.unique(_crossed(codes, profile.codes[name]))) == len(np.unique(codes))
