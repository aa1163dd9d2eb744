"""The release table and the briefing as HTML, for the pages and for one offline report."""

from functools import cache
from itertools import islice

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gmse_core.export.layout import Layout
from gmse_core.locations import ASSETS
from gmse_core.release.briefing import Briefing
from gmse_core.release.rules import share_text

STATUS_WORDS = {"release": "Release", "caution": "Caution", "suppressed": "Suppressed", "confidential": "Confidential"}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(ASSETS / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(words=STATUS_WORDS, zip=zip, islice=islice)
    environment.filters["share"] = share_text
    return environment


def table_html(layout: Layout, most_rows: int | None = None) -> str:
    return _environment().get_template("table.html").render(layout=layout, most_rows=most_rows)


def briefing_html(briefing: Briefing) -> str:
    return _environment().get_template("briefing.html").render(briefing=briefing)


def report_html(layout: Layout, briefing: Briefing | None) -> str:
    """One file that needs no script, font or picture from anywhere."""
    return _environment().get_template("report.html").render(layout=layout, briefing=briefing, most_rows=None)
