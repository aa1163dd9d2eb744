"""The Compare page's first screen: two choices, and whether their difference is real."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import crossable, is_numeric, unknown
from gmse_core.domain import Condition, Filter
from gmse_ui.charts.difference import difference_chart
from gmse_ui.session import link
from gmse_ui.session.cache import table_of
from gmse_ui.widgets import outcomes, plots, tables
from gmse_ui.widgets.filters import default_breakdown, searched
from gmse_ui.widgets.options import measure_switch
from gmse_ui.widgets.periods import dated
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

# Each link parameter, and its picker's label.
SIDES = {"first": "Compare", "second": "with"}
EVERYONE = "*"


class Side(NamedTuple):
    key: str  # in the link
    title: str
    where: Filter


def _variables(engine: Engine) -> list[str]:
    """Those whose levels are on offer, the coarsest first. A range of a number is a named domain."""
    names = [name for name in engine.variables if name != engine.period and not is_numeric(engine, name)]
    return sorted(names, key=lambda name: len(engine.levels(name))) + crossable(engine)


def _options(engine: Engine, domains: Mapping[str, Filter]) -> dict[str, Side]:
    """By key: the named domains, the whole register, and each level of each variable."""
    sides = [Side(name, name, where) for name, where in domains.items()] + [Side(EVERYONE, "The whole register", {})]
    for name in _variables(engine):
        label = engine.label(name)
        sides += [Side(f"{name}={level}", f"{label}: {level}", {name: [level]}) for level in engine.levels(name)]
    options, titles = dict[str, Side](), set[str]()
    for side in sides:
        title, number = side.title, 1
        while title in titles:  # a picker tells its options apart by their text
            number += 1
            title = f"{side.title} ({number})"
        titles.add(title)
        options.setdefault(side.key, side._replace(title=title))
    return options


def _defaults(engine: Engine, domains: Mapping[str, Filter]) -> list[str]:
    """The first two named domains, or else two levels of the variable that the visitor last broke down by."""
    offered = _variables(engine)
    names = [*link.values("by"), *default_breakdown(engine, engine.variables), *offered]
    names = [name for name in names if name in offered]
    levels = [f"{name}={level}" for name in names[:1] for level in engine.levels(name)[:2]]
    return [*(domains or levels), EVERYONE, EVERYONE][:2]


def pickers(engine: Engine, view: View, domains: Mapping[str, Filter]) -> tuple[Side, Side]:
    options, chosen = _options(engine, domains), []
    keys = {side.title: key for key, side in options.items()}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for (name, label), default in zip(SIDES.items(), _defaults(engine, domains), strict=True):
            if (key := (link.values(name) or [default])[0]) not in options:
                raise link.LinkError(str(unknown("domain", key, options, f"for '{name}' in this link")), name)
            side = options[key]
            with st.container():
                binding = link.bind(name, side.title, lambda new, name=name: {name: [keys[new]]})  # type: ignore[misc]
                st.selectbox(label, searched(f"the {name} domain", list(keys), [side.title]), **binding)
            chosen.append(side)
        measure_switch(view)
    outcomes.prepare(engine, (name for side in chosen for name in side.where))
    return chosen[0], chosen[1]


def _higher(table: pd.DataFrame, first: Side, second: Side) -> list[str]:
    """For each side that is really higher somewhere, a sentence that says where."""
    real = table[table["significant"]]
    sides = (first, real[real["difference"] > 0]), (second, real[real["difference"] < 0])
    return [
        f"**{plain(side.title)}** is higher in: {plain('; '.join(rows['category']))}."
        for side, rows in sides
        if len(rows)
    ]


def _verdict(table: pd.DataFrame, view: View, first: Side, second: Side) -> list[str]:
    noun = plain(view.noun + view.words * bool(view.among))
    if table["difference"].isna().all():
        return [f"**The {noun} cannot be compared:** one of the two domains has no figure."]
    if not table["significant"].any():
        return [f"**No difference is shown to be real:** the {noun} differ by no more than their error allows."]
    return [f"The {noun} differ by more than their error.", *_higher(table, first, second)]


def answer(engine: Engine, view: View, period: Condition | None, first: Side, second: Side) -> None:
    filters = dated(period, first.where), dated(period, second.where)
    table = table_of(engine, "difference", *filters, **view.asked.keywords)
    if table.empty:
        st.markdown(plain(table.attrs["notices"][-1]))
        return
    lines, scale = _verdict(table, view, first, second), view.scale(table)
    if not view.share:
        relative = replace(view, share=True)
        shares = table_of(engine, "difference", *filters, **relative.asked.keywords)
        real = " ".join(_higher(shares, first, second)) or "no difference is shown to be real."
        lines.append(f"Totals also differ with the domains' sizes. As {relative.noun}, {real}")
    st.markdown("  \n".join(lines))
    figure = difference_chart(
        table, view.coloured(engine), scale, f"{first.title} is higher", f"{second.title} is higher"
    )
    plots.show(figure, "difference", 100 + 28 * max(3, len(table)))
    verdicts = {
        "No figure": table["difference"].isna(),
        "Unclear: borderline": ~table["significant"] & (table["p_value"] < 1 - view.confidence),
        "Unclear: within the error": ~table["significant"],
    }
    higher = np.where(table["difference"] > 0, f"▲ {first.title}", f"▲ {second.title}")
    shown = table.assign(verdict=np.select(list(verdicts.values()), list(verdicts), higher))
    titles = {"category": engine.label(engine.outcome), "first": first.title, "second": second.title}
    titles |= {"ci_low": f"{view.confidence:.0%} from", "ci_high": f"{view.confidence:.0%} to"}
    tables.grid(
        shown[["category", "verdict", "first", "second", "difference", "ci_low", "ci_high"]],
        titles | {"difference": "Difference", "verdict": "Which is higher"},
        *scale.for_grid(tables.IN_UNITS),
    )
    st.caption(
        f"The difference is {plain(first.title)} less {plain(second.title)}. A filled mark is a real one. Borderline: "
        "the interval excludes zero, but among so many categories that may be chance. Errors allow for any overlap of "
        "the domains."
    )
