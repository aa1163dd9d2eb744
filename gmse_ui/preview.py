"""The page of preview mode: only the variables and the depth that the project allows.

A filter is one level of a variable, and is served as a slice of the whole table by that variable. So a cell that is
withheld to protect its neighbour stays withheld when a visitor asks for it alone.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import has_map, lies_within, method_of, place_html, places_of, public_names, settings_of
from gmse_core.domain import Condition
from gmse_core.release import Release
from gmse_ui.release import map_block, table_block
from gmse_ui.session import link
from gmse_ui.session.engine import public_estimator, say
from gmse_ui.widgets import frame, outcomes, periods, quantity, tables
from gmse_ui.widgets.audience import PUBLIC_CONFIDENCE, public_rules
from gmse_ui.widgets.filters import MOST_BREAKDOWNS, Selection, default_breakdown, searched
from gmse_ui.widgets.options import sum_options
from gmse_ui.widgets.publishing import Request, published, show_html
from gmse_ui.widgets.rates import among_option, linked_among
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

# With these, an analyst's link asks for other figures than the preview has. Showing ours in their place would mislead.
_NOT_OFFERED = (
    *("match", "domains", "value", "range"),
    *("rules", "rounding", "caution_cv", "suppress_cv", "minimum_units", "perturbation"),
)
Levels = Mapping[str, str]


def show(engine: Engine) -> None:
    by, levels = _from_link(engine)
    view, place = _view(engine), _place(engine, levels)
    _place_search(engine, place, levels)
    figures = st.container()  # a place's own come first, but an error in them must leave the controls
    _controls(engine, by, levels)
    release = _table(engine, by, levels, view)
    if release.table.empty:
        with figures:
            frame.stop_with(release.notes[0])
    if place:
        views = [view.with_sum(engine, name) for name in (*_sums(engine, view), None)]
        with figures:
            show_html(place_html(levels[place], [_table(engine, [], levels, item) for item in views]))
    tables.check_size(len(release.table))
    conditions = tuple(Condition(name, (level,)) for name, level in levels.items())
    selection = Selection(tuple(by), conditions, match_any=False, period=periods.linked_period(engine))
    table_block(engine, Request(selection, view, release.rules), release, partial(_sum_picker, engine, view))
    if has_map(engine):
        st.subheader(say("Map"))
        if place and not set(by) & set(places_of(engine)):  # the place itself, and nothing around it
            others = {name: level for name, level in levels.items() if name != place}
            map_block(engine, _table(engine, [place], others, view), [place], only=levels[place])
        else:
            map_block(engine, release, [name for name in engine.variables if name in by], selection.where)


def _table(engine: Engine, by: Sequence[str], levels: Levels, view: View) -> Release:
    # One order of the variables, so that every view of them has the same cells withheld.
    names = tuple(name for name in (*engine.variables, *engine.outcomes) if name in (*by, *levels))
    outcomes.prepare(engine, names)
    selection = Selection(names, (), match_any=False, period=periods.linked_period(engine))
    whole = published(engine, Request(selection, view, public_rules(engine))).release
    return whole.sliced({whole.dimensions[names.index(name)]: level for name, level in levels.items()})


def explain(engine: Engine) -> None:
    example = say("A total of 10,000 with a CV of 2% is typically off by 200, and seldom by more than 400.")
    rules = public_rules(engine)
    first, second, last = method_of(engine, rules, public_estimator(engine))
    for text in (first, second, example, rules.sentence(), last):
        st.markdown(plain(text))


def _refuse_other_figures(engine: Engine) -> None:
    project = settings_of(engine)
    offered = {
        "estimator": [public_estimator(engine)],
        "confidence": [str(PUBLIC_CONFIDENCE)],
        "sum": list(project.sums),
    }
    for key, values in link.parameters().items():
        is_single = key.startswith("in.") or key in offered
        if (
            key in _NOT_OFFERED
            or key.startswith("not.")
            or (is_single and len(values) > 1)
            or values[0] not in offered.get(key, values)
            or (key == "period" and engine.period not in project.public_variables)
        ):
            raise link.LinkError(say("This link asks for something that the preview does not offer."), key)


def _from_link(engine: Engine) -> tuple[list[str], dict[str, str]]:
    """The breakdown, and the level of each filter."""
    _refuse_other_figures(engine)
    allowed, depth = public_names(engine), settings_of(engine).preview_depth
    levels = {key.removeprefix("in."): values[0] for key, values in link.parameters().items() if key.startswith("in.")}
    by = list(
        dict.fromkeys(
            filter(
                None,
                link.values("by")
                or (
                    [] if levels else default_breakdown(engine, [name for name in allowed if name in engine.variables])
                ),
            )
        )
    )
    for name in (*by, *levels):
        if name not in allowed:
            keys = [f"in.{name}", *["by"] * (name in by)]
            raise link.LinkError(say("Unknown variable in this link: {name}.", name=name[:80]), *keys)
    for name, level in levels.items():
        if level not in engine.levels(name):
            raise link.LinkError(say("Unknown level in this link: {name}.", name=level[:80]), f"in.{name}")
    levels = {name: level for name, level in levels.items() if name != engine.period}
    by = [name for name in by if not _is_settled(engine, name, levels)]
    if len(by) + len(levels) > depth or len(by) > MOST_BREAKDOWNS:
        raise GmseError(
            say("A table may use {depth} of the variables at most, as breakdowns and filters together.", depth=depth)
        )
    return by, levels


def _is_settled(engine: Engine, name: str, levels: Levels) -> bool:
    """Whether the filters leave one level of it. A town's row must not get the name of its province."""
    return name != engine.period and any(lies_within(engine, other, name) for other in levels)


def _sums(engine: Engine, view: View) -> list[str]:
    return [name for name in sum_options(engine, view.among) if name in settings_of(engine).sums]


def _view(engine: Engine) -> View:
    if settings_of(engine).has_quantity:
        return quantity.linked_view(engine, public_estimator(engine), PUBLIC_CONFIDENCE)
    share = link.chosen("show", ["total", "share"]) == "share"
    view = View(share, public_estimator(engine), PUBLIC_CONFIDENCE, (), linked_among(engine))
    return view.with_sum(engine, next((name for name in link.values("sum") if name in _sums(engine, view)), None))


def _public_places(engine: Engine) -> list[str]:
    return [name for name in places_of(engine) if name in settings_of(engine).public_variables]


def _place(engine: Engine, levels: Levels) -> str | None:
    """The finest place among the filters."""
    return next((name for name in reversed(_public_places(engine)) if name in levels), None)


def _place_search(engine: Engine, place: str | None, levels: Levels) -> None:
    """One box for the places of all sizes. Picking one shows it whole, without any breakdown or other filter."""
    if not (names := _public_places(engine)):
        return

    def text(name: str, level: str) -> str:
        return f"{level} ({engine.label(name)})" if len(names) > 1 else level

    places = {text(name, level): (name, level) for name in names for level in engine.levels(name)}

    def parameters(new: str | None) -> link.Parameters:
        cleared: link.Parameters = {f"in.{name}": [] for name in levels} | {"columns": [], "by": []}
        return cleared | {f"in.{places[new][0]}": [places[new][1]]} if new else cleared

    current = text(place, levels[place]) if place else None
    options = searched(" / ".join(map(engine.label, names)), list(places), [current] if current else [])
    binding = link.bind("place", current, parameters)
    st.selectbox(say("Find a place"), options, None, placeholder=say("Type its name"), width=480, **binding)


def _controls(engine: Engine, by: list[str], levels: Levels) -> None:
    """They are in the page itself, since a phone hides the sidebar."""
    allowed, depth = public_names(engine), settings_of(engine).preview_depth
    if engine.period in allowed:
        periods.picker(engine, is_broken_down=engine.period in by)
    with st.container(horizontal=True):
        outcomes.picker(engine, with_label=True)
        st.multiselect(
            say("Break down by"),
            [name for name in allowed if not _is_settled(engine, name, levels)],
            format_func=engine.label,
            max_selections=max(1, min(MOST_BREAKDOWNS, depth - len(levels))),
            disabled=len(levels) == depth,
            placeholder=say("No breakdown"),
            select_all=False,
            **link.bind("by", by, lambda names: {"by": names or [""], "columns": []}),
        )
    with st.expander(say("Filter"), expanded=bool(set(levels) - {_place(engine, levels)} or link.values("among"))):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for name in (name for name in allowed if name != engine.period):
                with st.container(width=230):
                    _level_picker(engine, name, by, levels)
        st.caption(say("A table may use up to {depth} variables.", depth=depth))
        among_option(engine)


def _sum_picker(engine: Engine, view: View) -> None:
    if sums := _sums(engine, view):
        whole = engine.label(engine.outcome) if settings_of(engine).has_quantity else say("Each category")
        options = {"": whole} | {name: name for name in sums}
        st.selectbox(
            plain(engine.label(engine.outcome)),
            list(options),
            format_func=options.__getitem__,
            label_visibility="collapsed",
            width=200,
            **link.bind("sum", "".join(view.sum_parts), lambda new: {"sum": [new] if new else [], "category": []}),
        )


def _level_picker(engine: Engine, name: str, by: list[str], levels: Levels) -> None:
    kept = [other for other in by if not _is_settled(engine, other, {name: ""})]
    is_full = name in by or (name not in levels and len(kept) + len(levels) == settings_of(engine).preview_depth)
    level = levels.get(name)
    st.selectbox(
        plain(engine.label(name)),
        searched(engine.label(name), engine.levels(name), [level] if level else [], key="filter"),
        None,
        placeholder=say("All"),
        disabled=is_full,
        **link.bind(f"in.{name}", level, lambda new: {f"in.{name}": [new] if new else [], "by": kept or [""]}),
    )
