"""Every way to read one period's name. Which of them holds depends on the other periods: see `times`."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gmse_core.cells.calendar_words import FREQUENCY_OF, PARTS, months_called, tokens

_YEAR = r"(?:1[89]|20)[0-9]{2}"
_SPAN = re.compile(rf"(?<![0-9])({_YEAR}) ?[-/_–—]? ?({_YEAR}|[0-9]{{2}})(?![0-9])")
_MOMENT = re.compile(rf"({_YEAR})-(\d\d)-(\d\d)[ T](\d\d):(\d\d)(?::(\d\d))?(\.\d+)?(Z|[+-][\d:]+)?")
_MIDNIGHT = re.compile(r"([ T]|(?<=\d{4}):)0?0:00(:00(\.0+)?)?(Z|[+-][\d:]+)?$")
# Digits that are written without a gap: 20231231, 31122023, 202301 and 012023.
_RUNS = (
    rf"({_YEAR})([01]\d)(\d\d)",
    rf"(\d\d)(\d\d)({_YEAR})",
    rf"({_YEAR})(\d\d?)",
    rf"(\d\d?)({_YEAR})",
)
_LONGEST_NAME, _LONGEST_SPAN = 80, 10
# Endings of ordinal numbers, links between words, and words for "year".
_FILLERS = frozenset(tokens("st nd rd th er re e ème o a of de del di year anno año ano année jahr jaar år r г 年"))
_OF_SPANS = frozenset(tokens("fy sy ay s school academic fiscal financial scolastico accademico schuljahr"))
_NUMERALS = {
    word: str(number)
    for words in ("i ii iii iv v vi vii viii ix x xi xii", "first second third fourth", "primo secondo terzo quarto")
    for number, word in enumerate(words.split(), 1)
}
# These mean a week only before two digits: S1 is a half-year, and KW1 may be a Dutch quarter.
_OF_WEEKS = ("s", "kw")


class Period(NamedTuple):
    """`kind` is A for a year, H, Q, M or W for its parts, and D for a day; or else it describes the name's pattern.

    `when` starts with the year, and sorts periods of one kind.
    """

    kind: str
    when: tuple[float, ...]


# By the convention under which the name means that period, such as "day first" or a language.
Readings = dict[str, Period]


@lru_cache(maxsize=4096)
def readings(name: str) -> Readings:
    """Empty for a name without a year of four digits."""
    name = _MIDNIGHT.sub("", name.strip())
    if len(name) > _LONGEST_NAME or not re.search(_YEAR, name) or re.search("[<>≤≥]|[+]$", name):
        return {}
    if moment := _MOMENT.fullmatch(name):
        return {"ymd": Period("moment", tuple(float(part or 0) for part in moment.groups()[:7]))}
    found = _as_span(name) | _within_a_year(*_split(name))
    if re.fullmatch(rf"{_YEAR}(\.[0-9]+)?", name):  # 2023.5 may be the middle of the year, as in R
        found["decimal"] = Period("decimal", (float(name),))
    return found


def _split(name: str) -> tuple[list[str], list[str]]:
    """The name's numbers, and its telling words."""
    numbers, words = list[str](), list[str]()
    for token in (_NUMERALS.get(token, token) for token in tokens(name) if token not in _FILLERS):
        if token.isascii() and token.isdigit():
            run = next(filter(None, (re.fullmatch(form, token) for form in _RUNS)), None)
            numbers += run.groups() if run else [token]
        else:
            words.append(token)
    return numbers, words


def _as_span(name: str) -> Readings:
    """Such as the school year 2021/22, or its second term."""
    if not (span := _SPAN.search(name)):
        return {}
    start, end = int(span[1]), int(span[2])
    length = end - start if end > 99 else (end - start) % 100
    numbers, words = _split(f"{name[: span.start()]} {name[span.end() :]}")
    words = words if numbers else [word for word in words if word not in _OF_SPANS]
    # Such a year need not begin in January, so the numbers of its months and weeks tell no order.
    is_counted = len(numbers) == 1 and words and not any(FREQUENCY_OF.get(word) in ("M", "W") for word in words)
    if not 0 < length <= _LONGEST_SPAN or (numbers and (not is_counted or any(map(months_called, words)))):
        return {}
    kind = " ".join(["span", str(length), *words])
    return {kind: Period(kind, (start, *map(int, numbers)))}


def _within_a_year(numbers: Sequence[str], words: Sequence[str]) -> Readings:
    years = [number for number in numbers if re.fullmatch(_YEAR, number)]
    others = [number for number in numbers if number not in years]
    if len(years) != 1 or any(len(number) > 2 for number in others):
        return {}
    year, parts = int(years[0]), list(map(int, others))
    if any(map(months_called, words)):
        return _with_month_names(year, parts, words)
    if len(parts) == 2 and not words:
        if numbers[0] in years:
            return _day("ymd", year, *parts)
        return _day("month first", year, *parts) | _day("day first", year, *reversed(parts))
    if len(parts) > 1:
        return {}
    kind = " ".join(["numbered", *words]) if parts or words else "A"
    found = {kind: Period(kind, (year, *parts))}
    if parts and (frequency := _frequency(words, others[0])):
        found[frequency] = Period(frequency, (year, *parts))
    return found


def _frequency(words: Sequence[str], digits: str) -> str | None:
    """Of a part of a year with this number. Without a word a month has two digits: 2023-1 may be a quarter."""
    if len(digits) == 2 and (not words or (len(words) == 1 and words[0] in _OF_WEEKS)):
        letter = "W" if words else "M"
    else:
        letters = {FREQUENCY_OF.get(word, "") for word in words}
        letter = letters.pop() if len(letters) == 1 else ""
    return letter if letter and 1 <= int(digits) <= PARTS[letter][0] else None


def _with_month_names(year: int, days: Sequence[int], words: Sequence[str]) -> Readings:
    """Such as Oct 2023, 31DEC2023 or Jan-Mar 2023."""
    found: Readings = {}
    for language in months_called(words[0]):
        match [months_called(word).get(language, 0) for word in words], days:
            case [month], []:
                found[language] = Period("M", (year, month))
            case [month], [day]:
                found |= _day(language, year, month, day)
            case [first, last], [] if last == first + 2 and last % 3 == 0:
                found[language] = Period("Q", (year, last // 3))
                found[f"{language} months"] = Period("months", (year, first, last))
            case [first, last], [] if first < last:
                found[f"{language} months"] = Period("months", (year, first, last))
    return found


def _day(convention: str, year: int, month: int, day: int) -> Readings:
    try:
        datetime.date(year, month, day)
    except ValueError:
        return {}
    return {convention: Period("D", (year, month, day))}
