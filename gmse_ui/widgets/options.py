"""The sidebar's options for what is asked of each domain."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ESTIMATORS, Asked, settings_of, unknown
from gmse_core.domain import flag
from gmse_core.plots import decimals_of
from gmse_ui.charts.scale import Scale
from gmse_ui.session import link
from gmse_ui.widgets import values
from gmse_ui.widgets.rates import among_flags, among_option, linked_among, rate_words
from gmse_ui.words import TERMS

_CONFIDENCE = {"0.95": "95%", "0.8": "80%", "0.9": "90%", "0.99": "99%"}


@dataclass(frozen=True)
class View:
    share: bool
    estimator: str
    confidence: float
    summed: tuple[str, ...]
    among: tuple[str, ...] = ()
    sum_parts: tuple[str, ...] = ()  # what was picked for the sum: categories, and names of the project's sums
    values: tuple[float, ...] = ()  # one for each of `summed`, if they were given any
    name: str = ""  # of the sum with values

    @property
    def has_values(self) -> bool:
        """Values of 0 and 1 alone still count units, as they do in the library."""
        return not set(self.values) <= {0, 1}

    @property
    def measure(self) -> str:
        return "total" if not self.share else "mean" if self.has_values else "share"

    @property
    def noun(self) -> str:
        """What a sentence calls the figures."""
        return "rates" if self.among else f"{self.measure}s"

    @property
    def words(self) -> str:
        """To follow the sentence that names the domain."""
        return f" ({self.measure} of {self.sum_name})" if self.has_values else rate_words(self.among)

    @property
    def valued(self) -> dict[str, float]:
        return dict(zip(self.summed, self.values, strict=False))

    def scale(self, table: pd.DataFrame) -> Scale:
        """How to write the figures of a table that answers this view."""
        return Scale(self.share, decimals_of(table) if self.has_values else None)

    def without_values(self) -> "View":
        return replace(self, values=(), name="")

    @property
    def sum_name(self) -> str:
        # An equals sign would end the name in the flag --sum.
        return (self.name or " + ".join(self.sum_parts or self.summed)).replace("=", "＝")

    @property
    def asked(self) -> Asked:
        categories = {self.sum_name: self.valued or self.summed} if self.summed else None
        return Asked.of(categories, self.measure, self.among or None, self.estimator, self.confidence)

    def flags(self, engine: Engine) -> list[str]:
        flags = ["--measure", self.measure] * self.share + among_flags(self.among)
        flags += ["--estimator", self.estimator] * (self.estimator != engine.estimator)
        flags += ["--confidence", str(self.confidence)] * (self.confidence != 0.95)
        if self.values:
            pairs = (f"{category}={values.value_text(value)}" for category, value in self.valued.items())
            return flags + flag("--sum", self.sum_name) + [part for pair in pairs for part in flag("--value", pair)]
        return flags + [part for category in self.summed for part in flag("--sum", f"{self.sum_name}={category}")]

    def coloured(self, engine: Engine) -> tuple[str, ...]:
        """All that needs a colour. A sum comes last, so that it takes none of a category's."""
        return tuple(dict.fromkeys((*engine.categories, *([self.sum_name] if self.summed else []))))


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
    for name in link.values("sum"):
        if name not in sum_options(engine):
            raise link.LinkError(
                str(unknown("category", name, sum_options(engine), "in this link")), "sum", *values.PARAMETERS
            )
    share, estimator = link.chosen("show", ["total", "share"]) == "share", _estimator(engine)
    among = linked_among(engine)
    options = sum_options(engine, among)
    parts = tuple(name for name in dict.fromkeys(link.values("sum")) if name in options)
    confidence = float(link.chosen("confidence", list(_CONFIDENCE)))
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
        binding = link.bind("sum", list(view.sum_parts), partial(sum_parameters, engine))
        options = list(sum_options(engine, view.among))
        st.multiselect("Add up categories", options, placeholder="Each on its own", select_all=False, **binding)
        if with_values and view.among and link.values("value"):
            st.caption("A rate counts units, so the categories' values are not used.")
        elif with_values and view.summed and not view.among:
            values.values_option(engine, view.summed, view.valued)
        among_option(engine)
        if confidence:
            link.choose(st.selectbox, "Confidence level", "confidence", _CONFIDENCE, help=TERMS["ci_low"])
    return view if with_values else view.without_values()
