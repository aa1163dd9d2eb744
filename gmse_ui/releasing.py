"""The Release page's blocks. They draw from a `Release`, which holds no withheld figure."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from gmse_core.domain.membership import build_domains
from gmse_core.engine import Engine
from gmse_core.errors import quoted
from gmse_core.export.formats import FORMATS, export
from gmse_core.export.html import report_html, table_html
from gmse_core.export.layout import Layout, lay_out
from gmse_core.language import ENGLISH
from gmse_core.locations import ASSETS
from gmse_core.progress import Progress
from gmse_core.project.file import toml_value
from gmse_core.project.settings import RULE_PRESETS
from gmse_core.release.advice import advise
from gmse_core.release.briefing import Briefing, brief
from gmse_core.release.judging import judge
from gmse_core.release.publishing import publish
from gmse_core.release.rules import SOURCES, STATUSES, Rules, share_text, status_words
from gmse_core.release.table import Release
from gmse_core.table.question import Question, parse_question
from gmse_ui import charts, launch, link, public, selection, tables
from gmse_ui.jobs import shared
from gmse_ui.loading import say
from gmse_ui.results import figures, file_name
from gmse_ui.selection import Selection
from gmse_ui.view import View, view_from_link, view_options
from gmse_ui.words import chart_text, plain

STATUS_WORDS = status_words(ENGLISH)
STATUS_COLOURS = {"release": "#2B83BA", "caution": "#E69F00", "suppressed": "#B4BDC4", "confidential": "#A8437C"}
_ROWS_ON_PAGE, _ROWS_IN_HEAT_MAP, _MERGES_ON_PAGE = 400, 400, 4


@dataclass(frozen=True)
class Request:
    selection: Selection
    view: View
    rules: Rules

    def question(self, engine: Engine) -> Question:
        return parse_question(engine._fitted, **self.view.arguments)


def _rule_options(engine: Engine) -> dict[str, dict[str, str]]:
    own = Rules.of(engine._project)
    sources = {name: SOURCES[name] for name in (own.source, *RULE_PRESETS)}
    return {"rules": sources, "rounding": {str(step): f"{step:,}" for step in (own.rounding, 1, 5, 10, 100, 1000)}}


def _rules(engine: Engine) -> Rules:
    source, rounding = (link.chosen(key, list(options)) for key, options in _rule_options(engine).items())
    return Rules.of(engine._project, source if source in RULE_PRESETS else None, int(rounding))


def sidebar(engine: Engine) -> Request:
    if launch.is_preview():
        chosen = public.sidebar(engine)
        view = View(link.chosen("show", ["total", "share"]) == "share", engine.estimator, 0.95, ())
        return Request(chosen, view, Rules.of(engine._project, is_preview=True))
    chosen, view = selection.sidebar(engine), view_options(engine)
    with st.sidebar:
        st.markdown("**Release rules**")
        for label, (key, options) in zip(("Thresholds", "Round to"), _rule_options(engine).items(), strict=True):
            link.choose(st.selectbox, label, key, options)
    return Request(chosen, view, _rules(engine))


def linked_request(engine: Engine) -> Request:
    """What the Release page would show, without its widgets."""
    return Request(selection.from_link(engine), view_from_link(engine), _rules(engine))


def _publish(engine: Engine, request: Request, progress: Progress) -> tuple[Release, tuple[float, float], float]:
    progress(0.3, "Applying the release rules")
    chosen, question = request.selection, request.question(engine)
    judged = judge(engine._fitted, chosen.by, chosen.where, question, request.rules)
    release = publish(engine._fitted, judged, chosen.where, question, request.rules)
    return release, judged.publishable(), judged.multilevel_gain


def release_for(engine: Engine, request: Request) -> tuple[Release, tuple[float, float], float]:
    """The table; the shares of its cells and of its population that are publishable; and the multilevel gain."""
    if not launch.is_preview():
        domains = build_domains(engine._cells, request.selection.by, request.selection.where)
        tables.check_size(len(domains) * len(engine.categories))
        return shared(engine, ("release", request), partial(_publish, engine, request))
    # One order of the variables, so that every view of them has the same cells withheld.
    levels = {item.variable: item.levels[0] for item in request.selection.conditions}
    names = [name for name in engine.variables if name in (*request.selection.by, *levels)]
    whole = replace(request, selection=Selection(tuple(names), (), match_any=False))
    release, shares, gain = shared(engine, ("release", whole), partial(_publish, engine, whole))
    release = release.sliced({release.dimensions[names.index(name)]: level for name, level in levels.items()})
    tables.check_size(len(release.table))
    return release, shares, gain


def briefing_for(engine: Engine, request: Request) -> Briefing:
    inputs = (request.rules, request.view.estimator)
    return shared(engine, ("briefing", *inputs), partial(brief, engine._fitted, *inputs))


def summary(release: Release, shares: tuple[float, float]) -> None:
    counts = release.without_margins().table["status"].value_counts().reindex(STATUSES, fill_value=0)
    figures(
        [
            (
                "Publishable cells",
                share_text(shares[0]),
                f"{counts['release'] + counts['caution']:,} of {counts.sum():,}",
            ),
            ("Population in them", share_text(shares[1]), "of the selected units"),
            ("With a caution", f"{counts['caution']:,}", "cells"),
            (
                "Withheld",
                f"{counts['suppressed'] + counts['confidential']:,}",
                f"cells, {counts['confidential']:,} confidential",
            ),
        ]
    )


def linked_layout(release: Release) -> Layout:
    """The link's column variable applies as long as the table has it."""
    across = next(iter(link.values("columns")), None)
    return lay_out(release, across if across in release.dimensions else None)


def show_html(html: str) -> None:
    st.html(ASSETS / "templates" / "tables.css")
    st.html(html)


def table_block(engine: Engine, release: Release) -> Layout:
    layout = linked_layout(release)
    with st.container(horizontal=True, vertical_alignment="center"):
        link.switch(say("Show"), "show", {"total": say("Totals"), "share": say("Shares")})
        st.selectbox(
            say("In columns"),
            release.dimensions[::-1],
            format_func=lambda name: say("Columns: {name}", name=release.labels[name]),
            label_visibility="collapsed",
            width=240,
            **link.bind("columns", layout.across, lambda new: {"columns": [new]}),
        )
        st.space("stretch")
        with st.popover(say("Export"), icon=":material/download:"):
            _downloads(engine, layout)
    show_html(table_html(layout, _ROWS_ON_PAGE))
    return layout


def _downloads(engine: Engine, layout: Layout) -> None:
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
        name = file_name(engine, f"release{item.suffix}")
        st.download_button(
            say("HTML report") if form == "html" else item.label,
            partial(content, form),
            name,
            key=f"export.{form}",
            on_click="ignore",
            width="stretch",
        )


def report_button(engine: Engine, request: Request, briefing: Briefing) -> None:
    release = release_for(engine, request)[0]
    if release.table.empty:
        st.caption("The Release page's selection has no unit, so there is no report to download.")
        return
    st.download_button(
        briefing.language.say("Download the report"),
        partial(report_html, linked_layout(release), briefing),
        file_name(engine, "briefing.html"),
        icon=":material/download:",
        on_click="ignore",
        help="This briefing and the Release page's table, as one file that opens offline and prints well.",
    )


def heat_map(layout: Layout) -> None:
    st.subheader("Statuses at a glance")
    statuses, rows = layout.grid("status", "empty")[:_ROWS_IN_HEAT_MAP], layout.rows[:_ROWS_IN_HEAT_MAP]
    names, is_small = (
        [chart_text(" · ".join(text for text, _ in layout.labels(row)), 40) for row in rows],
        len(rows) <= 40,
    )
    lookup = np.vectorize(lambda table, status: table.get(status, ""), otypes=[object], excluded=[0])
    steps = [[(code + end) / 4, colour] for code, colour in enumerate(STATUS_COLOURS.values()) for end in (0, 1)]
    figure = go.Figure(
        go.Heatmap(
            z=np.select([statuses == status for status in STATUSES], list(range(4)), np.nan),
            text=lookup(layout.release.rules.symbols, statuses),
            texttemplate="%{text}" if is_small else "",
            hovertext=np.array(names, dtype=object)[:, None] + ": " + lookup(STATUS_WORDS, statuses),
            hoverinfo="text",
            zmin=-0.5,
            zmax=3.5,
            colorscale=steps,
            colorbar={
                "tickvals": list(range(4)),
                "ticktext": list(STATUS_WORDS.values()),
                "lenmode": "pixels",
                "len": 130,
                "thickness": 14,
            },
            xgap=2,
            ygap=2 if is_small else 0,
        )
    )
    step = -(-len(rows) // 40)
    figure.update_layout(
        xaxis=charts.label_axis(layout.columns, 14) | {"side": "top"},
        yaxis={
            "tickvals": list(range(0, len(rows), step)),
            "ticktext": names[::step],
            "autorange": "reversed",
            "showgrid": False,
            "zeroline": False,
        },
    )
    charts.show(figure, "statuses", max(190, 80 + 20 * min(len(rows), 40)))
    if len(rows) < len(layout.rows):
        st.caption(f"The first {len(rows):,} of {len(layout.rows):,} rows.")


def advice_block(engine: Engine, request: Request, release: Release) -> None:
    st.subheader("What would pass")
    if release.table["status"].isin(["release", "caution"]).all():
        st.markdown("This table passes as it is: no cell is withheld.")
        return
    chosen = request.selection
    work = partial(advise, engine._fitted, chosen.by, chosen.where, request.question(engine), request.rules)
    advice = shared(engine, ("advice", request), work)
    if advice.finest is None:
        st.markdown("**Breakdown.** None passes whole, not even the selection's own totals.")
    else:
        st.markdown(
            f"**Breakdown.** The finest with no cell withheld is: {plain(' × '.join(advice.finest) or 'none')}."
        )
    merges = ({engine.outcome: advice.merged_categories} if advice.merged_categories else {}) | advice.merged_levels
    for name, groups in merges.items():
        merged = [levels for levels in groups if len(levels) > 1]
        listed = "; ".join(quoted(levels, 4) for levels in merged[:_MERGES_ON_PAGE]) + (
            "; and more" * (len(merged) > _MERGES_ON_PAGE)
        )
        st.markdown(f"**Or merge {plain(name)}** into {len(groups):,} groups, by joining: {plain(listed)}.")
        with st.expander("As the `merge` of a recode in the project file"):
            st.code(
                f"merge = {toml_value({f'{levels[0]} to {levels[-1]}': levels for levels in merged})}",
                "toml",
                wrap_lines=True,
            )
    if not merges:
        st.markdown("No merge of one variable's neighbouring levels is enough.")
