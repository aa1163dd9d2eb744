"""The release table and the briefing as HTML, for the pages and for one offline report."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import islice

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gmse_core.export.layout import Layout
from gmse_core.language import Language
from gmse_core.locations import ASSETS
from gmse_core.release.briefing import Briefing
from gmse_core.release.rules import share_text, status_words
from gmse_core.release.table import Release


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(ASSETS / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(zip=zip, islice=islice)
    return environment


def render(template: str, language: Language, **values: object) -> str:
    helpers = {"say": language.say, "words": status_words(language), "share": partial(share_text, language=language)}
    return _environment().get_template(template).render(language=language, **helpers, **values)


def table_html(layout: Layout, most_rows: int | None = None) -> str:
    return render("table.html", layout.release.language, layout=layout, most_rows=most_rows)


def place_html(name: str, releases: Sequence[Release]) -> str:
    """One place's figures in plain words. Each release is of that place alone; the last has the categories."""
    return render("place.html", releases[-1].language, name=name, releases=releases)


def briefing_html(briefing: Briefing) -> str:
    return render("briefing.html", briefing.language, briefing=briefing)


def report_html(layout: Layout, briefing: Briefing | None) -> str:
    """One file that needs no script, font or picture from anywhere."""
    return render("report.html", layout.release.language, layout=layout, briefing=briefing, most_rows=None)
