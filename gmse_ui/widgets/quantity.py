"""What a page asks of an outcome that is a quantity: its mean, median or total, or the units in a range of it."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import Asked, settings_of, unknown
from gmse_core.domain import flag, parse_range, range_text
from gmse_core.plots import decimals_of
from gmse_ui.charts.scale import Scale
from gmse_ui.session import link
from gmse_ui.session.engine import say
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

_HELP = "For the share of units up to a line, such as a poverty line. Leave it empty for the mean."


@dataclass(frozen=True)
class QuantityView(View):
    """`share` is true for all but totals. `sum_parts` has the name of the project's range, if one was picked."""

    label: str = ""  # of the outcome
    unit: str = ""
    is_median: bool = False
    ends: tuple[tuple[str, float], ...] = ()  # of the range

    @property
    def has_values(self) -> bool:
        return not self.ends

    @property
    def measure(self) -> str:
        return "median" if self.is_median and self.share else super().measure

    @property
    def switch(self) -> dict[str, str]:
        if self.ends:
            return {"share": say("Shares"), "total": say("Units")}
        return {"mean": say("Means"), "median": say("Medians"), "total": say("Totals")}

    @property
    def sum_name(self) -> str:
        words = [f"{'from' if end == 'min' else 'up to'} {number:,.12g}" for end, number in self.ends]
        return (self.sum_parts[0] if self.sum_parts else " ".join([self.label, *words])).replace("=", "＝")

    @property
    def words(self) -> str:
        if self.ends:
            return f" ({'share' if self.share else 'number'} of units: {self.sum_name})"
        return f" ({self.measure} of {self.label}{f', {self.unit}' * bool(self.unit)})"

    @property
    def asked(self) -> Asked:
        categories = {self.sum_name: dict(self.ends)} if self.ends else None
        return Asked.of(categories, self.measure, None, self.estimator, self.confidence)

    def scale(self, table: pd.DataFrame) -> Scale:
        if self.ends:
            return Scale(self.share)
        return Scale(self.share, decimals_of(table), "Median" if self.is_median else "Mean", self.unit or self.label)

    def flags(self, engine: Engine) -> list[str]:
        text = range_text(*(dict(self.ends).get(end) for end in ("min", "max")))
        return super().flags(engine) + flag("--sum", f"{self.sum_name}={text}") * bool(self.ends)

    def coloured(self, engine: Engine) -> tuple[str, ...]:
        return (self.sum_name,) if self.ends else engine.categories

    def with_sum(self, engine: Engine, name: str | None) -> "QuantityView":
        """For one of the project's ranges, or for none."""
        ends = tuple(settings_of(engine).sums[name].items()) if name else ()
        return replace(self, ends=ends, sum_parts=(name,) if name else (), is_median=self.is_median and not name)


def linked_view(engine: Engine, estimator: str, confidence: float) -> QuantityView:
    """A link keeps its measure while a range is set, and shows shares then, unless it asks for totals."""
    project, shown = settings_of(engine), link.chosen("show", ["mean", "median", "total", "share"])
    names = {"label": engine.label(engine.outcome), "unit": project.unit or ""}
    view = QuantityView(shown != "total", estimator, confidence, (), is_median=shown == "median", **names)  # type: ignore[arg-type]
    with link.reading("range", "sum"):
        if name := next(iter(link.values("sum")), None):
            if name not in project.sums:
                raise unknown("range", name, project.sums, "in this link")
            return view.with_sum(engine, name)
        if not link.values("range"):
            return view
        ends = parse_range(link.values("range")[0])
        if ends.get("min", -float("inf")) > ends.get("max", float("inf")):
            raise GmseError("This range begins above its end, so no value is in it.")
    return replace(view, ends=tuple(ends.items()), is_median=False)


def _with_end(view: QuantityView, end: str, number: float | None) -> link.Parameters:
    """The other end goes if this one passes it."""
    low, high = ({**dict(view.ends), end: number}.get(key) for key in ("min", "max"))
    if low is not None and high is not None and low > high:
        low, high = (low, None) if end == "min" else (None, high)
    text = range_text(low, high)
    return {"range": [] if text == ".." else [text], "sum": [], "category": []}


def _end_box(view: QuantityView, end: str, label: str, key: str, **look: object) -> None:
    binding = link.bind(key, dict(view.ends).get(end), partial(_with_end, view, end))
    st.number_input(label, value=None, step=1.0, format="%.15g", **binding, **look)  # type: ignore[call-overload]


def line_box(view: QuantityView) -> None:
    """For the row of a page's switch."""
    look = {"placeholder": "Share up to a line", "label_visibility": "collapsed", "width": 210}
    _end_box(view, "max", f"Line: {plain(view.label)} up to", "line", **look)


def range_options(engine: Engine, view: QuantityView) -> None:
    """For the sidebar: both ends of a range, and the project's own."""
    if sums := list(settings_of(engine).sums):
        binding = link.bind(
            "sum", next(iter(view.sum_parts), None), lambda new: {"sum": [new] * bool(new), "range": []}
        )
        st.selectbox("The project's ranges", sums, None, placeholder="None", **binding)
    for column, (end, words) in zip(st.columns(2), {"min": "from", "max": "up to"}.items(), strict=True):
        with column:
            _end_box(
                view,
                end,
                f"Count units {words}",
                f"range.{end}",
                placeholder="Any",
                help=_HELP if end == "max" else None,
            )
