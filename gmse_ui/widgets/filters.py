"""The sidebar in which a visitor builds a domain and its breakdown."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import check_filter, condition_on, crossable, is_numeric, settings_of
from gmse_core.domain import (
    Condition,
    Filter,
    as_filter,
    command_line,
    describe,
    flag,
    in_one_period,
    parse_range,
    range_text,
    selection_flags,
)
from gmse_ui.session import link
from gmse_ui.session.engine import project_name, say
from gmse_ui.widgets import outcomes, periods
from gmse_ui.words import plain

MOST_BREAKDOWNS = 3
_MOST_OPTIONS, _MOST_FOUND = 500, 30
_KINDS = {
    "covariates": "The model predicts from these, so estimates follow the sample's differences between them.",
    "external variables": (
        "Not in the paper's model. The multilevel estimate uses them, and all full errors allow for them."
    ),
    "other outcomes": "These are estimates too, so such a domain's size has an error, which all figures allow for.",
}


@dataclass(frozen=True)
class Selection:
    by: tuple[str, ...]
    conditions: tuple[Condition, ...]
    match_any: bool
    period: Condition | None = None

    @property
    def only_period(self) -> Condition | None:
        """The period that all figures are of. A breakdown by period has them all instead."""
        return self.period if self.period and self.period.variable not in self.by else None

    @property
    def names(self) -> tuple[str, ...]:
        """Of all the variables that it uses."""
        return (*self.by, *(condition.variable for condition in self.conditions))

    @property
    def where(self) -> Filter:
        return in_one_period(self.only_period, as_filter(self.conditions, self.match_any))

    def sentence(self, engine: Engine) -> str:
        words = describe(as_filter(self.conditions, self.match_any), engine.label)
        domain = f"Units where {words}" if self.conditions else "The whole register"
        if self.only_period:
            domain = f"{periods.period_words(engine, self.only_period)}: {domain[0].lower()}{domain[1:]}"
        return domain + (f", by {' and '.join(map(engine.label, self.by))}" if self.by else "")

    def command(self, engine: Engine, name: str, *more: str) -> str:
        project = project_name()
        flags = flag("--outcome", engine.outcome) * (engine.outcome != engine.outcomes[0])
        flags += selection_flags(engine.levels, self.by, self.conditions, self.match_any)
        flags += selection_flags(engine.levels, (), [self.only_period] if self.only_period else [], match_any=False)
        return command_line(["gmse", name, *([project] if project else []), *flags, *more])


def from_link(engine: Engine) -> Selection:
    """The link's selection. An unknown name is an error: ignoring it would show another domain's figures."""
    conditions: list[Condition] = []
    for key, levels in link.parameters().items():
        if key.startswith(link.FILTER_PREFIXES) and key.split(".", 1)[1] != engine.period:
            kind, name = key.split(".", 1)
            if any(condition.variable == name for condition in conditions):
                raise link.LinkError(
                    f"This link both keeps and excludes levels of '{name}'. Remove one of the two.", key
                )
            with link.reading(key):
                conditions.append(condition_on(engine, name, levels, exclude=kind == "not"))
                if not conditions[-1].is_range:
                    check_filter(engine, as_filter(conditions[-1:]))
    by = tuple(dict.fromkeys(filter(None, link.values("by") or default_breakdown(engine, engine.variables))))
    with link.reading("by"):
        if len(by) > MOST_BREAKDOWNS:
            raise GmseError(
                f"This link breaks down by {len(by)} variables, and a page shows {MOST_BREAKDOWNS} at most."
            )
        for name in by:
            engine.levels(name)
    match_any = link.chosen("match", ["all", "any"]) == "any"
    selection = Selection(by, tuple(conditions), match_any, periods.linked_period(engine))
    check_filter(engine, selection.where)
    return selection


def default_breakdown(engine: Engine, names: Sequence[str]) -> list[str]:
    """A small variable, external if there is one, so that the first screen has something to compare."""
    small = [name for name in names if 1 < len(engine.levels(name)) <= 25 and name != engine.period]
    return sorted(small, key=lambda name: name in engine.covariates)[:1] or [
        name for name in names if name == settings_of(engine).area
    ]


def sidebar(engine: Engine, breakdown: bool = True, by_period: bool = True) -> Selection:
    selection = from_link(engine)
    names = [name for name in (*engine.variables, *crossable(engine)) if by_period or name != engine.period]
    selection = replace(selection, by=tuple(name for name in selection.by if name in names or name in engine.outcomes))
    with st.sidebar:
        periods.picker(engine, is_broken_down=breakdown and selection.only_period is None)
        if breakdown:
            st.multiselect(
                "Break down by",
                names,
                format_func=engine.label,
                max_selections=MOST_BREAKDOWNS,
                placeholder="No breakdown",
                select_all=False,
                **link.bind("by", list(selection.by), lambda names: {"by": names or [""]}),
            )
        _filters(engine, selection)
    selection = selection if breakdown else replace(selection, by=())
    outcomes.prepare(engine, selection.names)
    return selection


def _filters(engine: Engine, selection: Selection) -> None:
    conditions = {condition.variable: condition for condition in selection.conditions}
    external = [name for name in engine.variables if name not in engine.covariates]
    for (title, meaning), names in zip(
        _KINDS.items(), (list(engine.covariates), external, crossable(engine)), strict=True
    ):
        if names := [name for name in names if name != engine.period]:
            st.markdown(f"**Filter: {title}**", help=meaning)
        for name in names:
            _level_picker(engine, conditions.get(name, Condition(name, ())))
    if len(conditions) > 1:
        options = {"all": "all filters (and)", "any": "any filter (or)"}
        link.choose(st.radio, "Keep units that pass", "match", options, horizontal=True)
    if conditions:
        st.button("Clear filters", icon=":material/filter_alt_off:", on_click=clear_filters)


def clear_filters() -> None:
    link.clear(lambda key: key != "match" and not key.startswith(link.FILTER_PREFIXES))


def _level_picker(engine: Engine, condition: Condition) -> None:
    name = condition.variable

    def parameters(levels: list[str], exclude: bool) -> link.Parameters:
        return {f"in.{name}": [] if exclude else levels, f"not.{name}": levels if exclude else []}

    levels = list(condition.levels)
    if is_numeric(engine, name) and (condition.is_range or not levels):
        _range_picker(engine.label(name), condition, lambda new: parameters(new, condition.exclude))
    else:
        binding = link.bind(f"in.{name}", levels, lambda new: parameters(new, condition.exclude))
        options = searched(engine.label(name), engine.levels(name), levels)
        st.multiselect(plain(engine.label(name)), options, placeholder="All", **binding)
    if levels:
        binding = link.bind(f"not.{name}", condition.exclude, lambda new: parameters(levels, new))
        st.toggle("All but these", **binding)


def searched(name: str, levels: Sequence[str], chosen: Sequence[str], key: str = "search") -> Sequence[str]:
    """A picker's options. Thousands would slow every click in the browser, so a search box narrows them first."""
    if len(levels) <= _MOST_OPTIONS:
        return levels
    text = st.text_input(plain(say("Search {name}", name=name)), placeholder=say("Part of a name"), key=f"{key}.{name}")
    wanted = _letters(text)
    found = [level for level in levels if wanted in _letters(level)]
    if wanted:  # a short name must not drown among the longer ones that contain it
        found.sort(key=lambda level: (not _letters(level).startswith(wanted), len(level)))
    if wanted and not 0 < len(found) <= _MOST_FOUND:
        st.caption(say("Matches: {number}. At most {most} are offered.", number=len(found), most=_MOST_FOUND))
    return list(dict.fromkeys([*chosen, *found[:_MOST_FOUND]]))


def _letters(name: str) -> str:
    """Without case, accents, spaces and punctuation, which a visitor may type in any way."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _range_picker(label: str, condition: Condition, parameters: Callable[[list[str]], link.Parameters]) -> None:
    ends = parse_range(condition.levels[0]) if condition.levels else {}

    def draw(end: str, words: str) -> None:
        def changed(new: float | None) -> link.Parameters:
            text = range_text(*({**ends, end: new}.get(key) for key in ("min", "max")))
            return parameters([] if text == ".." else [text])

        binding = link.bind(f"{end}.{condition.variable}", ends.get(end), changed)
        st.number_input(f"{plain(label)} {words}", value=None, step=1.0, format="%g", placeholder="Any", **binding)

    for column, (end, words) in zip(st.columns(2), {"min": "from", "max": "up to"}.items(), strict=True):
        with column:
            draw(end, words)
