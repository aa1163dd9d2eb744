"""The sidebar's options for what is asked of each domain."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ESTIMATORS, settings_of, unknown
from gmse_ui.session import link
from gmse_ui.session.engine import say
from gmse_ui.widgets import quantity, values
from gmse_ui.widgets.rates import among_option, linked_among
from gmse_ui.widgets.view import View
from gmse_ui.words import TERMS

_CONFIDENCE = {"0.95": "95%", "0.8": "80%", "0.9": "90%", "0.99": "99%"}


def _estimator(engine: Engine) -> str:
    """A link without an estimator means the project's."""
    return link.chosen("estimator", list(dict.fromkeys((engine.estimator, *engine.estimators))))


def estimator_switch(engine: Engine) -> str:
    """The row under a page's title. It has each model's own estimate and the project's; a menu has the variants."""
    chosen, offered = _estimator(engine), {name: ESTIMATORS[name] for name in engine.estimators}
    shown = [name for name, item in offered.items() if not item.is_variant or name in (chosen, engine.estimator)]

    def label(name: str) -> str:
        return ESTIMATORS[name].label

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="estimator"):
        # The link always names the choice, since the demo's bare address has an estimator of its own.
        binding = link.bind("estimator", chosen, lambda new: {"estimator": [new]})
        st.segmented_control(
            "Estimator", shown, format_func=label, required=True, label_visibility="collapsed", **binding
        )
        others = [name for name in offered if name not in shown]
        if others and (other := st.menu_button("More", others, format_func=label, type="tertiary")):
            link.update({"estimator": [other]})
            st.rerun()
        st.caption(offered[chosen].advice, width="stretch")
    return chosen


def sum_options(engine: Engine, among: tuple[str, ...] = ()) -> dict[str, tuple[str, ...]]:
    """What can be added up, with the categories of each: the project's sums, then the single categories.

    For a rate, only those that lie within its denominator.
    """
    options = {**settings_of(engine).sums, **{category: (category,) for category in engine.categories}}
    return {name: members for name, members in options.items() if not among or set(members) <= set(among)}


def _members(engine: Engine, parts: Iterable[str]) -> tuple[str, ...]:
    options = sum_options(engine)
    return tuple(dict.fromkeys(category for name in parts for category in options[name]))


def sum_parameters(engine: Engine, parts: Sequence[str]) -> link.Parameters:
    """The link's changes that show the sum of these categories, or of the project's sums."""
    return {"sum": list(parts), "category": [], **values.following(_members(engine, parts))}


def view_from_link(engine: Engine) -> View:
    estimator, confidence = _estimator(engine), float(link.chosen("confidence", list(_CONFIDENCE)))
    if settings_of(engine).has_quantity:
        return quantity.linked_view(engine, estimator, confidence)
    for name in link.values("sum"):
        if name not in sum_options(engine):
            raise link.LinkError(
                str(unknown("category", name, sum_options(engine), "in this link")), "sum", *values.PARAMETERS
            )
    share = link.chosen("show", ["total", "share"]) == "share"
    among = linked_among(engine)
    options = sum_options(engine, among)
    parts = tuple(name for name in dict.fromkeys(link.values("sum")) if name in options)
    view = View(share, estimator, confidence, _members(engine, parts), among, parts)
    given = values.linked_values(_members(engine, link.values("sum")))
    if among or not given:
        return view
    return replace(view, values=tuple(given.values()), name=values.linked_name() or values.USUAL_NAME)


def view_options(engine: Engine, confidence: bool = True, with_values: bool = True) -> View:
    """`confidence` is false on a page that shows no interval, and `with_values` on one that only counts units."""
    view = view_from_link(engine)
    with st.sidebar:
        st.markdown("**What is estimated**")
        if isinstance(view, quantity.QuantityView):
            quantity.range_options(engine, view)
        else:
            _sum_options(engine, view, with_values)
        if confidence:
            link.choose(st.selectbox, "Confidence level", "confidence", _CONFIDENCE, help=TERMS["ci_low"])
    return view if with_values else view.without_values()


def _sum_options(engine: Engine, view: View, with_values: bool) -> None:
    binding = link.bind("sum", list(view.sum_parts), partial(sum_parameters, engine))
    options = list(sum_options(engine, view.among))
    st.multiselect("Add up categories", options, placeholder="Each on its own", select_all=False, **binding)
    if with_values and view.among and link.values("value"):
        st.caption("A rate counts units, so the categories' values are not used.")
    elif with_values and view.summed and not view.among:
        values.values_option(engine, view.summed, view.valued)
    among_option(engine)


def measure_switch(view: View, with_line: bool = True) -> None:
    """Totals or shares; for a quantity its measures, and the box for a line."""
    choices = view.switch
    shown = view.measure if view.measure in choices else "share"
    binding = link.bind("show", shown, lambda new: {"show": [] if new == next(iter(choices)) else [new]})
    st.segmented_control(
        say("Show"),
        list(choices),
        format_func=choices.__getitem__,
        required=True,
        label_visibility="collapsed",
        **binding,
    )
    if with_line and isinstance(view, quantity.QuantityView):
        quantity.line_box(view)


def quantity_switch(view: View) -> None:
    """For a page that has no switch where the outcome has categories."""
    if isinstance(view, quantity.QuantityView):
        measure_switch(view)
