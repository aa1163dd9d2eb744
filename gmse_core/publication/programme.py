"""From the key `tables` to their releases: each table is checked, judged, and then protected with the others."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmse_core import limits
from gmse_core.asked import QUESTION_KEYS, Asked
from gmse_core.domain.crossing import register_filter
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains
from gmse_core.domain.periods import filter_by_period, named_variables
from gmse_core.errors import GmseError, unknown
from gmse_core.export.delimited import inert
from gmse_core.export.px import check_table_id
from gmse_core.model.fitted import Fitted
from gmse_core.names import FORMATS
from gmse_core.progress import Progress
from gmse_core.project.tables import Table
from gmse_core.release.breakdowns import tags_of
from gmse_core.release.context import Context, Estimates
from gmse_core.release.judged import Judged
from gmse_core.release.judging import check_dimensions, judge
from gmse_core.release.linking import Linked, link
from gmse_core.release.publishing import publish
from gmse_core.release.rules import Rules
from gmse_core.release.table import Release
from gmse_core.table.estimates import Columns, estimate_columns, find_rows
from gmse_core.table.frame import by_column
from gmse_core.table.question import Question, question_for


@dataclass(frozen=True, eq=False)
class Entry:
    """A table of the programme, which fits the register."""

    keys: Table
    question: Question
    periods: tuple[str, ...]  # those that it has figures of

    @property
    def name(self) -> str:
        return self.keys["name"]

    @property
    def by(self) -> list[str]:
        return self.keys.get("by", [])

    @property
    def where(self) -> Filter | None:
        return self.keys.get("where")


@dataclass(frozen=True, eq=False)
class Published:
    entry: Entry
    release: Release
    judged: Judged  # it still holds the withheld figures
    further: Counter[tuple[str, str]]  # the domains that it withholds beyond its own, by the tables that are the cause

    @property
    def across(self) -> str:
        """The dimension whose levels are the columns."""
        dimensions = dict(zip([*self.entry.by, "category"], self.release.dimensions, strict=True))
        return dimensions[self.entry.keys.get("columns", "category")]


def file_names(table: Table) -> dict[str, str]:
    """By format."""
    return {form: table["name"] + FORMATS[form].suffix for form in table.get("formats", ["csv"])}


def check_tables(fitted: Fitted, tables: Sequence[Table]) -> list[Entry]:
    """Raises one error that names every table that cannot be made. Nothing is estimated."""
    entries, problems = [], []
    ids = Counter(table.get("table_id") for table in tables)
    for table in tables:
        try:
            if "table_id" in table and ids[table["table_id"]] > 1:
                raise GmseError("Another table has the same 'table_id', and PxWeb keeps one. Give each its own.")
            entries.append(check_table(fitted, table))
        except GmseError as error:
            problems.append(f"The table '{table['name']}': {error}")
    if problems:
        raise GmseError("\n- ".join([f"{len(problems)} tables cannot be made:"] * (len(problems) > 1) + problems))
    return entries


def check_table(fitted: Fitted, table: Table) -> Entry:
    by, where, across = table.get("by", []), table.get("where"), table.get("columns", "category")
    fitted = fitted.of_outcome(table.get("outcome"))
    question = question_for(fitted, Asked.of(**{key: table[key] for key in QUESTION_KEYS if key in table}))
    question.refuse_values("A release table")
    fitted, domains = find_rows(fitted, by, where)
    cells = fitted.cells
    if not len(domains):
        raise GmseError(domains.notices[0])
    check_dimensions([name for name in by if name != cells.period])
    if across not in (*by, "category"):
        raise unknown("variable", across, [*by, "category"], "in 'columns'")
    if across in by and len(set(domains.by[across].codes.tolist())) >= limits.LAYOUT_COLUMNS:
        raise GmseError(f"'{across}' has too many levels for 'columns'. Leave it in the rows.")
    for key, form in (("briefing", "html"), ("table_id", "px")):
        if table.get(key) and form not in file_names(table):
            raise GmseError(f"'{key}' goes with the format '{form}'. Add that to 'formats'.")
    check_table_id(table.get("table_id"))
    return Entry(table, question, tuple(filter_by_period(cells, by, register_filter(fitted, where))))


def _each_once() -> Estimates:
    """`estimate_columns` with a memory. Tables share their margins, and shares come from the same totals."""
    found: dict[object, Columns] = {}

    def estimates(fitted: Fitted, domains: Domains, question: Question) -> Columns:
        key = tags_of(domains).tobytes(), question.key
        if key not in found:
            found[key] = estimate_columns(fitted, domains, question)
        return found[key]

    return estimates


@dataclass(frozen=True, eq=False)
class Printed:
    """A table of an earlier publication, on today's register."""

    entry: Entry
    statuses: Mapping[tuple[str, ...], bool]  # by a domain's levels: whether it was withheld
    is_complete: bool = False  # whether all other domains were shown; if not, they are judged again


@dataclass(frozen=True, eq=False)
class Together:
    """The tables of a publication, which it can be read as."""

    tables: list[Published]
    earlier: list[Printed]  # with the status of every domain
    exposed: int  # the domains that an earlier publication shows, and that today's would have had to withhold
    is_search_limited: bool  # as in `Linked`

    def __getitem__(self, position: int) -> Published:
        return self.tables[position]


def release_together(
    fitted: Fitted, entries: Sequence[Entry], rules: Rules, progress: Progress, earlier: Sequence[Printed] = ()
) -> Together:
    """Each table is judged alone, then all are protected together, and last the estimates get their stand-ins."""
    everything = [*entries, *(item.entry for item in earlier)]
    # Domains are compared as sets of cells, so all tables need the same cells.
    fitted = fitted.within(None, *(entry.where or {} for entry in everything))
    used = (name for entry in everything for name in named_variables(fitted.cells, entry.by, entry.where))
    rules = replace(rules, tabulated=tuple(dict.fromkeys([*rules.tabulated, *used])))
    context, questions = Context(_each_once(), with_stand_ins=False), [entry.question for entry in everything]

    def judged(some: Sequence[Entry], context: Context, start: float, end: float) -> Iterator[Judged]:
        for number, entry in enumerate(some):
            progress(start + (end - start) * number / len(some), f"Estimating {entry.name}")
            yield judge(
                fitted.of_outcome(entry.question.outcome), entry.by, entry.where, entry.question, rules, context=context
            )

    alone = list(judged(everything, context, 0, 0.6))
    progress(0.6, "Protecting the tables together")
    if earlier:
        again = link(alone[len(entries) :], questions[len(entries) :], fitted.cells, rules.minimum_units)
        printed = zip(earlier, again, alone[len(entries) :], strict=True)
        alone[len(entries) :] = [_as_printed(fitted, item, linked.applied(table)) for item, linked, table in printed]
    linked = link(alone, questions, fitted.cells, rules.minimum_units, len(earlier))
    context, published = _with_withheld(context, everything, alone, linked, fitted), []
    for entry, item, table in zip(entries, linked, judged(entries, context, 0.75, 1), strict=False):
        table = item.applied(table)
        own = fitted.of_outcome(entry.question.outcome)
        release = publish(own, table, entry.where, entry.question, rules, entry.keys.get("title"))
        names = [other.name for other in entries] + [f"{other.entry.name} (published before)" for other in earlier]
        further = Counter({(names[first], names[second]): count for (first, second), count in item.further.items()})
        published.append(Published(entry, release, table, further))
    settled = [
        Printed(item.entry, dict(zip(_labels(fitted, table), table.protected.tolist(), strict=True)))
        for item, table in zip(earlier, alone[len(entries) :], strict=True)
    ]
    exposed = sum(item.further.total() for item in linked[len(entries) :])
    return Together(published, settled, exposed, any(item.is_search_limited for item in linked))


def _labels(fitted: Fitted, table: Judged) -> list[tuple[str, ...]]:
    """Each domain's levels, as a CSV file has them."""
    levels = [
        fitted.of_outcome(name).cells.categories if name == table.crossed else fitted.cells.variables[name].levels
        for name in table.by
    ]
    texts = [[*map(inert, names), by_column("Total", names)] for names in levels]
    return [tuple(own[code] for own, code in zip(texts, codes, strict=True)) for codes in table.codes.tolist()]


def _as_printed(fitted: Fitted, printed: Printed, table: Judged) -> Judged:
    """The table with the statuses that its file has."""
    pairs = zip(_labels(fitted, table), table.protected.tolist(), strict=True)
    protected = np.array(
        [printed.statuses.get(labels, judged and not printed.is_complete) for labels, judged in pairs], dtype=bool
    )
    shown, withheld = table.tags[~protected], table.withheld(protected)
    protections = (
        replace(item, withheld=np.union1d(np.setdiff1d(item.withheld, shown), withheld)) for item in table.protections
    )
    return replace(table, protected=protected, protections=tuple(protections))


def _with_withheld(
    context: Context, entries: Sequence[Entry], tables: Sequence[Judged], linked: Sequence[Linked], fitted: Fitted
) -> Context:
    """The context in which the estimates get stand-ins for all that any of the tables withholds."""
    tags = [table.withheld(item.protected) for table, item in zip(tables, linked, strict=True)]
    cut = np.zeros(len(fitted.cells), dtype=bool)
    for entry, table, own in zip(entries, tables, tags, strict=True):
        if set(named_variables(fitted.cells, (), entry.where)) - {fitted.cells.period}:
            cut |= np.any([item.cells_in(own) for item in table.protections], axis=0)
    return replace(context, with_stand_ins=True, withheld=np.concatenate(tags), cut_cells=cut if cut.any() else None)
