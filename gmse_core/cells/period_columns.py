"""A period that the register stores in two columns, such as a year and a quarter."""

from dataclasses import replace
from functools import partial

from gmse_core.cells.calendar_words import FREQUENCY_OF, PARTS, tokens
from gmse_core.cells.times import read_times
from gmse_core.project.settings import Project
from gmse_core.register.missing import MARK
from gmse_core.register.numbers import id_sql
from gmse_core.register.source import Column, Source
from gmse_core.text import level_key, tidy

_BETWEEN = " | "


def with_whole_period(source: Source, project: Project) -> Source:
    """The source, with the `period_year` joined to the period's column: the quarter 4 of 2023 is 2023Q4."""
    if project.period is None or project.period_year is None:
        return source
    year, part = source.column(project.period_year), source.column(project.column_of(project.period))
    first, second = (
        source.remote.whole_number.format(column.sql) if source.remote else id_sql(column, ())
        for column in (year, part)
    )
    sql = f"({first} || '{_BETWEEN}' || {second})"
    whole = Column(part.name, sql, title=part.title, spell=partial(_name, year, part, project))
    return replace(source, columns=tuple(whole if item is part else item for item in source.columns))


def _name(year: Column, part: Column, project: Project, joined: str) -> str | None:
    """None if either is missing. The name of the part's column tells what a bare number counts."""
    texts = []
    for column, text in zip((year, part), map(tidy, joined.split(_BETWEEN, 1)), strict=True):
        if MARK.fullmatch(text) or level_key(text) in map(level_key, project.missing_in(column.name) or ()):
            return None
        texts.append(text)
    which, number = year.labels.get(texts[0], texts[0]), texts[1]
    letters = [FREQUENCY_OF[word] for word in tokens(part.name) if word in FREQUENCY_OF and word not in ("s", "t", "k")]
    is_number = number.isascii() and number.isdigit() and len(number) < 3
    label = part.labels.get(number, number)
    if not is_number or (label != number and read_times([f"{which} {label}"])):
        return f"{which} {label}"
    if letters and 1 <= int(number) <= PARTS[letters[0]][0]:
        return f"{which}{letters[0]}{int(number):0{len(str(PARTS[letters[0]][0]))}}"
    return f"{which} {part.name} {int(number)}"
