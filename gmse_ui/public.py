"""Preview mode's selection: only the variables and the depth that the project allows.

A filter is one level of a variable, and is served as a slice of the whole table by that variable. So a cell that is
withheld to protect its neighbour stays withheld when a visitor asks for it alone.
"""

import streamlit as st

from gmse_core.domain.conditions import Condition
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.release.publishing import method
from gmse_core.release.rules import Rules
from gmse_core.table.question import parse_question
from gmse_ui import link
from gmse_ui.loading import say
from gmse_ui.selection import MOST_BREAKDOWNS, Selection, default_breakdown, searched
from gmse_ui.words import plain

_PARAMETERS = ("by", "columns", "show", "map", "category")


def sidebar(engine: Engine) -> Selection:
    allowed, depth = engine._project.public_variables, engine._project.preview_depth
    by, levels = _from_link(engine, allowed)
    if len(by) + len(levels) > depth or len(by) > MOST_BREAKDOWNS:
        raise GmseError(
            say("A table may use {depth} of the variables at most, as breakdowns and filters together.", depth=depth)
        )
    with st.sidebar:
        st.multiselect(
            f"**{say('Break down by')}**",
            [name for name in allowed if name not in levels],
            format_func=engine.label,
            max_selections=max(1, min(MOST_BREAKDOWNS, depth - len(levels))),
            disabled=len(levels) == depth,
            placeholder=say("No breakdown"),
            select_all=False,
            **link.bind("by", by, lambda names: {"by": names or [""], "columns": []}),
        )
        st.markdown(f"**{say('Filter')}**")
        for name in allowed:
            is_full = name in by or (name not in levels and len(by) + len(levels) == depth)
            _level_picker(engine, name, levels.get(name), by, is_full)
        st.caption(say("A table may use up to {depth} variables.", depth=depth))
    return Selection(tuple(by), tuple(Condition(name, (level,)) for name, level in levels.items()), match_any=False)


def explain(engine: Engine) -> None:
    rules = Rules.of(engine._project, is_preview=True)
    example = say("A total of 10,000 with a CV of 2% is typically off by 200, and seldom by more than 400.")
    first, second, last = method(engine._fitted, parse_question(engine._fitted), rules.language)
    for text in (first, second, example, rules.sentence(), last):
        st.markdown(plain(text))


def _from_link(engine: Engine, allowed: tuple[str, ...]) -> tuple[list[str], dict[str, str]]:
    levels = {}
    for key, values in link.parameters().items():
        if key.startswith("in.") and len(values) == 1:
            levels[key.removeprefix("in.")] = values[0]
        elif key not in _PARAMETERS:
            raise GmseError(say("This link asks for something that the preview does not offer."))
    by = list(dict.fromkeys(filter(None, link.values("by") or ([] if levels else default_breakdown(engine, allowed)))))
    for name in (*by, *levels):
        if name not in allowed:
            raise GmseError(say("Unknown variable in this link: {name}.", name=name[:80]))
    for name, level in levels.items():
        if level not in engine.levels(name):
            raise GmseError(say("Unknown level in this link: {name}.", name=level[:80]))
    return [name for name in by if name not in levels], levels


def _level_picker(engine: Engine, name: str, level: str | None, by: list[str], disabled: bool) -> None:
    binding = link.bind(f"in.{name}", level, lambda new: {f"in.{name}": [new] if new else [], "by": by or [""]})
    st.selectbox(
        plain(engine.label(name)),
        searched(engine.label(name), engine.levels(name), [level] if level else []),
        None,
        placeholder=say("All"),
        disabled=disabled,
        **binding,
    )
