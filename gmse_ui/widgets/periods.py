"""The period that a page is about. A link names it as `period`; without that it is the latest."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.domain import Condition, Filter, in_one_period, names_variable
from gmse_ui.session import link
from gmse_ui.session.engine import say
from gmse_ui.words import plain


def all_periods(engine: Engine) -> tuple[str, ...]:
    """From the first to the latest. Empty for a project without `period`."""
    return engine.levels(engine.period) if engine.period else ()


def linked_period(engine: Engine) -> Condition | None:
    """None for a project without `period`. A filter on the period's variable names it too, if it keeps one level."""
    levels, name = all_periods(engine), engine.period
    asked = [*link.values("period"), *(link.values(f"in.{name}") if name else ())]
    with link.reading("period", f"in.{name}", f"not.{name}"):
        if len(set(asked)) > 1 or (name and link.values(f"not.{name}")):
            raise GmseError(say("This link asks for several periods, and those are never added up. Choose one."))
        if asked and asked[0] not in levels:
            raise GmseError(say("Unknown level in this link: {name}.", name=asked[0][:80]))
    return Condition(name, (asked[0] if asked else levels[-1],)) if name else None


def picker(engine: Engine, is_broken_down: bool = False) -> None:
    """The latest comes first. A table that is broken down by period has them all, so there is nothing to pick."""
    if (period := linked_period(engine)) is None:
        return
    name = period.variable
    if is_broken_down:
        st.selectbox(plain(engine.label(name)), [say("All")], disabled=True)
        return
    binding = link.bind("period", period.levels[0], lambda new: {"period": [new], f"in.{name}": []})
    st.selectbox(plain(engine.label(name)), all_periods(engine)[::-1], **binding)


def latest_rows(engine: Engine, by: Sequence[str], table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Rows that may be added up: of a table by period, those of its latest, with that period's name."""
    if engine.period not in by:
        return table, ""
    column = table[table.attrs["keys"][by.index(engine.period)]]
    latest = max(column.unique(), key=all_periods(engine).index)
    return table[column == latest], latest


def dated(period: Condition | None, where: Filter) -> Filter:
    """A named domain is of the page's period, unless it names its own."""
    return where if period and names_variable(where, period.variable) else in_one_period(period, where)


def period_words(engine: Engine, period: Condition) -> str:
    """Such as "Year 2023"."""
    return f"{engine.label(period.variable)} {period.levels[0]}"
