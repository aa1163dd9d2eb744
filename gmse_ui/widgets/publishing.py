"""What Release and Briefing share: the rules in the link, and the table under them."""

from dataclasses import dataclass

import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import (
    ASSETS,
    LAYOUT_COLUMNS,
    Layout,
    Progress,
    Publication,
    count_rows,
    lay_out,
    publication,
)
from gmse_core.release import Release, Rules
from gmse_ui.session import launch, link
from gmse_ui.session.cache import shared
from gmse_ui.session.engine import say
from gmse_ui.widgets import filters, tables
from gmse_ui.widgets.filters import Selection
from gmse_ui.widgets.options import view_from_link, view_options
from gmse_ui.widgets.rules import linked_rules
from gmse_ui.widgets.view import View


@dataclass(frozen=True)
class Request:
    selection: Selection
    view: View
    rules: Rules


def sidebar(engine: Engine) -> Request:
    return Request(filters.sidebar(engine), view_options(engine, with_values=False), linked_rules(engine))


def linked_request(engine: Engine) -> Request:
    """What the Release page would show, without its widgets."""
    return Request(filters.from_link(engine), view_from_link(engine).without_values(), linked_rules(engine))


def published(engine: Engine, request: Request) -> Publication:
    by, where = request.selection.by, request.selection.where
    step = say("Applying the release rules")  # the work's thread has no visitor, so no language

    def work(progress: Progress) -> Publication:
        progress(0.3, step)
        if not launch.is_preview():  # which shows a slice of it
            tables.check_size(count_rows(engine, by, where))
        return publication(engine, by, where, request.view.asked, request.rules)

    return shared(engine, ("release", request), work)


def column_options(release: Release) -> list[str]:
    """The dimensions that have few enough levels to be the columns. The categories come first."""
    return [name for name in reversed(release.dimensions) if len(release.levels(name)) <= LAYOUT_COLUMNS]


def linked_layout(release: Release) -> Layout:
    """The link's column variable applies as long as the table has it, and its levels fit."""
    across = next(iter(link.values("columns")), None)
    return lay_out(release, across if across and across in column_options(release) else None)


def show_html(html: str) -> None:
    st.html(ASSETS / "templates" / "tables.css")
    st.html(html)
