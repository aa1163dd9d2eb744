"""The Release page's blocks. They draw from a `Release`, which holds no withheld figure."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import FORMATS, Layout, export, table_html
from gmse_core.domain import Filter
from gmse_core.maps import fifths
from gmse_core.release import LIMITS_OF_PROTECTION, STATUSES, Release, share_text, status_words
from gmse_ui import advice, publication
from gmse_ui.charts import statuses
from gmse_ui.charts.axes import STATUS_COLOURS
from gmse_ui.session import launch, link
from gmse_ui.session.engine import language, say
from gmse_ui.widgets import frame, maps, plots
from gmse_ui.widgets.options import measure_switch
from gmse_ui.widgets.publishing import Request, column_options, linked_layout, show_html
from gmse_ui.widgets.rules import rule_options, trial_name
from gmse_ui.words import plain

_ROWS_ON_PAGE = 400


def summary(release: Release, shares: tuple[float, float]) -> None:
    counts = release.without_margins().table["status"].value_counts().reindex(STATUSES, fill_value=0)
    frame.figures(
        [
            (
                "Publishable cells",
                share_text(shares[0]),
                f"{counts['release'] + counts['caution']:,} of {counts.sum():,}",
            ),
            ("Population in them", share_text(shares[1]), "of those in all the cells"),
            ("With a caution", f"{counts['caution']:,}", "cells"),
            (
                "Withheld",
                f"{counts['suppressed'] + counts['confidential']:,}",
                f"cells, {counts['confidential']:,} confidential",
            ),
        ]
    )


def table_block(engine: Engine, request: Request, release: Release, controls: Callable[[], None]) -> None:
    """The table under its row of controls. `controls` draws those that only the analysts, or the public, have."""
    layout = linked_layout(release)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        measure_switch(request.view, with_line=not launch.is_preview())
        st.selectbox(
            say("In columns"),
            column_options(release),
            format_func=lambda name: say("Columns: {name}", name=release.labels[name]),
            label_visibility="collapsed",
            width=200,
            **link.bind("columns", layout.across, lambda new: {"columns": [new]}),
        )
        controls()
        with st.popover(say("Export"), icon=":material/download:"):
            _downloads(layout, trial_name(engine, request.rules, publication.download_name(engine, request)))
    show_html(table_html(layout, _ROWS_ON_PAGE))


def analysts_table(engine: Engine, request: Request, release: Release) -> None:
    def controls() -> None:
        rule_options(engine, release.rules)
        publication.title_button(engine, request, release)
        publication.add_button(engine, request, release)

    table_block(engine, request, publication.titled(engine, request, release), controls)


def _downloads(layout: Layout, name: str) -> None:
    dialects = {
        (",", "."): "1.5,2.5",
        (";", ","): "1,5;2,5",
        (";", "."): "1.5;2.5",
        ("\t", "."): "1.5 tab 2.5",
        ("\t", ","): "1,5 tab 2,5",
    }
    separator, decimal = st.selectbox(
        say("Separator and decimal mark of CSV"),
        list(dialects),
        int(layout.release.language.decimal == ","),
        format_func=dialects.__getitem__,
    )

    def content(form: str) -> bytes:
        return export(layout.release, form, across=layout.across, separator=separator, decimal=decimal)

    for form, item in FORMATS.items():
        st.download_button(
            say("HTML report") if form == "html" else item.label,
            partial(content, form),
            name + item.suffix,
            key=f"export.{form}",
            on_click="ignore",
            width="stretch",
        )


def map_block(
    engine: Engine, release: Release, by: Sequence[str], where: Filter | None = None, only: str | None = None
) -> None:
    """The map shows the table's own margins, or `only` one area. A table of its own could give away a withheld one."""
    if (found := maps.find(engine, by, where=where)) is None:
        return
    categories, words = release.categories, status_words(language())
    figure = say("Estimate") if release.amount else say("Share")
    with st.container(horizontal=True, vertical_alignment="center"):
        shown = link.switch(say("Map shows"), "map", {"share": figure, "cv": say("CV"), "status": say("Status")})
        default, label = categories[len(categories) // 2], say("Category on the map")
        category = link.prefer(
            st.selectbox, label, "category", categories, default, label_visibility="collapsed", width=260
        )
    name = release.dimensions[by.index(found.variable)]
    if (time := release.time) and time.level is None:  # there is no margin over periods, so the latest is drawn
        release = release.sliced({time.column: release.levels(time.column)[-1]})
        st.markdown(plain(release.selection))
    areas = release.areas(name, category)
    areas = areas if only is None else areas.loc[[only]]
    text = release.area_text if shown == "share" else language().percent
    decimals = 3 + release.decimals * bool(release.amount)
    classes, colours = (pd.Series(), {}) if shown == "status" else fifths(areas[shown].round(decimals), text)
    figures = [
        ""
        if np.isnan(cv)
        else f"<br>{release.text(share)}, {say('CV {cv}', cv=language().percent(cv))}"
        if release.amount
        else "<br>" + say("Share {share}, CV {cv}", share=language().percent(share), cv=language().percent(cv))
        for share, cv in zip(areas["share"], areas["cv"], strict=True)
    ]
    status = areas["status"].map(words)
    areas = pd.DataFrame(
        {"class": classes.reindex(areas.index).astype(object).fillna(status), "text": status + figures}
    )
    colours |= {words[name]: colour for name, colour in STATUS_COLOURS.items()}
    maps.show(engine, found, areas, colours, in_fifths=shown != "status" and len(areas) > 1)


def statuses_block(release: Release) -> None:
    layout = linked_layout(release)
    plots.show(statuses.statuses_chart(layout), "statuses", max(190, 80 + 20 * min(len(layout.rows), 40)))
    if len(layout.rows) > statuses.MOST_ROWS:
        st.caption(f"The first {statuses.MOST_ROWS:,} of {len(layout.rows):,} rows.")


def details(engine: Engine, request: Request, release: Release) -> None:
    """This is no `frame.part`, in which Cancel could not interrupt the wait for the advice."""
    parts: dict[str, Callable[[], object]] = {
        "What would pass": partial(advice.block, engine, request, release),
        "Map": partial(map_block, engine, release, request.selection.by, request.selection.where),
        "Statuses at a glance": partial(statuses_block, release),
        "Publication": partial(publication.list_block, engine, request),
        "Command": partial(publication.command_block, engine, request, release),
    }
    above = st.container()
    st.caption(f"**What the rules do not protect against.** {LIMITS_OF_PROTECTION} {release.rules.doubt}")
    with above:
        frame.tabs("release", parts)
