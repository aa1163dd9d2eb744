"""Find the table in the benchmarks' file: its sheet, the columns that name its rows, and those that hold figures."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from gmse_core.cells.benchmarks.figures import read_figure
from gmse_core.cells.benchmarks.names import ALL, Level, Names
from gmse_core.errors import GmseError, quoted, unknown
from gmse_core.project.settings import Data, Project
from gmse_core.register.formats import open_source
from gmse_core.register.source import Column, SeveralTablesError, Source, Workspace, matches
from gmse_core.text import NUMBER, level_text, tidy

_LOWER_HEADERS = range(2, 6)
_REMARKS = re.compile(r"(?i)((foot)?note|remark|comment|flag)s?|obs_status|obs_flag")
_LAYOUT = (
    "The file needs a row for each total, with a column for each variable, then 'category' and 'total'; or in place of "
    "those two, a column for each category."
)


@dataclass(frozen=True)
class Printed:
    """The table's texts, without the notes below it."""

    file: str  # for messages
    stubs: dict[str, list[str]]  # by variable or outcome, from left to right: the name in each row
    figures: list[tuple[Level | None, list[str]]]  # each column of figures, after the level that heads it
    decimals: tuple[str, ...]  # the decimal marks that the figures may have


def read_printed(space: Workspace, data: Data, project: Project, names: Mapping[str, Names]) -> Printed:
    """Of several sheets, the one that is laid out as benchmarks. The project's settings describe only the register."""

    def opened(table: str | None, header_row: int | None) -> Source:
        space.pads_short_rows = True
        try:
            return open_source(
                space, data, Project(encoding=project.encoding, table=table, header_row=header_row), None
            )
        finally:
            space.pads_short_rows = False

    def read(table: str | None) -> Printed:
        source = opened(table, None)
        try:
            return _printed(space, source, project, names)
        except GmseError:
            # A row of headings that each span several columns may have been taken for the header.
            for header_row in _LOWER_HEADERS if source.last_rows else ():
                with suppress(GmseError):
                    return _printed(space, opened(table, header_row), project, names)
            raise

    try:
        return read(None)
    except SeveralTablesError as several:
        tables = several.tables
    found, faults, seen = {}, [], len(space.notices)
    for table in tables:
        try:
            found[table] = read(table), space.notices[seen:]
        except GmseError as error:
            faults.append(f"\n- {quoted([table])}: {error}")
        del space.notices[seen:]
    if not found:
        raise GmseError(f"No table in the benchmarks' file can be read as totals:{''.join(faults[:8])}")
    if len(found) > 1:
        raise GmseError(
            f"The benchmarks' file has totals in several tables: {quoted(found)}. Put those that are to be met in one "
            "table, and save it as a file of its own."
        )
    printed, notices = found.popitem()[1]
    space.notices += notices
    return printed


def _printed(space: Workspace, source: Source, project: Project, names: Mapping[str, Names]) -> Printed:
    file = f"the benchmarks ({source.name})"
    selected = ", ".join(f"{column.sql} AS c{number}" for number, column in enumerate(source.columns))
    table = space.query(f"SELECT {selected} FROM {source.relation}")
    if not table.num_rows:
        raise GmseError(f"There are no rows in {file}. Add some, or remove the key 'benchmarks'.")
    columns = [
        (column, [_text(column, value) for value in values.to_pylist()])
        for column, values in zip(source.columns, table.columns, strict=True)
    ]
    stubs, others = dict[str, list[str]](), []
    for position, (column, texts) in enumerate(columns):
        variable = _variable(column.name, project, names) if column.name else _named_by(texts, names, stubs)
        if variable in stubs:
            raise GmseError(f"Two columns of {file} are for '{variable}'. Delete one.")
        if variable:
            labels = {text: tidy(column.labels.get(text, text)) for text in set(texts)} if column.labels else {}
            labels = {text: label for text, label in labels.items() if names[variable].find(label)}
            stubs[variable] = [labels.get(text, text) for text in texts]
        elif (any(texts) or matches("total", [column.name])) and not (
            position == 0 and _are_row_numbers(column, texts)
        ):
            others.append((column, texts))
    others = [item for item in others if not _REMARKS.fullmatch(item[0].name) or _is_level(item[0].name, names)]
    heads = _heads([column.name for column, _ in others], stubs, project, names, file)
    period = names[project.outcome].cells.period
    if period and period not in {*stubs, *(head.variable for head in heads if head)}:
        raise GmseError(f"There is no column '{period}' in {file}. Add it, with each total's period.")

    end = table.num_rows
    while end > 1 and _is_note([texts[end - 1] for _, texts in columns], [texts[end - 1] for _, texts in others]):
        end -= 1
    return Printed(
        file,
        {variable: texts[:end] for variable, texts in stubs.items()},
        [(head, texts[:end]) for head, (_, texts) in zip(heads, others, strict=True)],
        (".",) if all(column.is_number for column, _ in others) else (".", ","),
    )


def _text(column: Column, value: object) -> str:
    return tidy(level_text(column.spell(value) if column.spell and value is not None else value) or "")


def _variable(heading: str, project: Project, names: Mapping[str, Names]) -> str | None:
    """The variable that a column is headed by, by its name or by its label."""
    titles = {**names[project.outcome].cells.titles, **project.variable_labels}
    headings = [*names, "category", *(titles.get(name, name) for name in names)]
    found = matches(heading, headings)
    return [*names, project.outcome, *names][found[0]] if found else None


def _named_by(texts: list[str], names: Mapping[str, Names], taken: Mapping[str, object]) -> str | None:
    """The variable of a column without a heading, if its first names are levels of just one. Numbers tell nothing."""
    first = [text for text in dict.fromkeys(texts) if text and not NUMBER.fullmatch(text)][:5]
    hits = {name: sum(bool(names[name].own(text)) for text in first) for name in names if name not in taken}
    best = [name for name, count in hits.items() if count and count == max(hits.values())]
    return best[0] if len(best) == 1 else None


def _is_level(heading: str, names: Mapping[str, Names]) -> bool:
    return any(own.own(heading) for own in names.values())


def _are_row_numbers(column: Column, texts: list[str]) -> bool:
    """As R and pandas write them."""
    return not column.name and any(texts == [str(row + start) for row in range(len(texts))] for start in (0, 1))


def _heads(
    headings: list[str], stubs: Mapping[str, object], project: Project, names: Mapping[str, Names], file: str
) -> list[Level | None]:
    """The level that heads each column of figures. None for the single column `total`."""
    has_category = project.outcome in stubs
    if has_category and len(headings) == 1 and matches("total", headings):
        return [None]
    across = [name for name in names if name not in stubs] if has_category else [project.outcome]
    found = {name: [names[name].find(heading) for heading in headings] for name in across}
    counts = {
        name: sum(bool(head and head.variable == name and head.code != ALL) for head in found[name]) for name in across
    }
    best = [name for name in across if counts[name] and counts[name] == max(counts.values())]
    if len(best) > 1:
        raise GmseError(f"The columns of {file} could be levels of any of {quoted(best)}. {_LAYOUT}")
    if best and all(found[best[0]]):
        return found[best[0]]
    if best:
        stray = headings[found[best[0]].index(None)]
        error = unknown("column", stray, [*names[best[0]].levels, *names], f"in {file}")
    elif has_category and matches("total", headings):
        stray = headings[1 if matches("total", headings)[0] == 0 else 0]
        error = unknown("variable", stray, [name for name in names if name != project.outcome], f"in {file}")
    else:
        lacking = "total" if has_category else "category"
        raise GmseError(f"There is no column '{lacking}' in {file}, which has {quoted([*stubs, *headings])}. {_LAYOUT}")
    raise GmseError(f"{error} If that column holds notes or row numbers, delete it.")


def _is_note(row: list[str], figures: list[str]) -> bool:
    """Whether a row at the table's foot is a footnote or a source. Commas may have split it into several cells."""
    texts = [text for text in row if text]
    if any(read_figure(text, mark) >= 0 for text in figures for mark in ".,"):
        return False
    return (
        len(texts) < 2 or not any(figures) or (len(texts[0].split()) > 1 and ":" in texts[0]) or texts[0][0] in "*†.…:"
    )
