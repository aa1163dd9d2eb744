"""index.html: each table with its chart or map. All is drawn from `Release`s, which hold no withheld figure."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from gmse_core.demo import schematic_map
from gmse_core.errors import GmseError
from gmse_core.export.html import render
from gmse_core.export.layout import lay_out
from gmse_core.maps import Layer, Matched, fifths, match_map, read_map, svg_path
from gmse_core.model.fitted import Fitted
from gmse_core.names import FORMATS
from gmse_core.project.tables import Table
from gmse_core.publication.programme import Published, file_names
from gmse_core.release.publishing import public_title
from gmse_core.release.rules import status_words
from gmse_core.release.table import Release

_MOST_BARS, _MOST_PANELS = 30, 12
_WITHHELD = {"suppressed": "#B9BDC1", "confidential": "#A8437C"}


@dataclass(frozen=True)
class Chart:
    caption: str
    panels: Mapping[str, pd.DataFrame]  # by their headings; each has a row and a label for each bar
    longest: float


@dataclass(frozen=True)
class Map:
    caption: str
    size: Sequence[int]
    shades: Sequence[tuple[str, str, str]]  # each class's name, colour and outlines


def map_layers(fitted: Fitted) -> list[Layer]:
    """Empty without a map."""
    content = json.dumps({"features": schematic_map()}).encode() if fitted.synthetic else fitted.read_map()
    project = fitted.project
    return [] if content is None else read_map(content, project.map.name if project.map else "map", project.map_layer)


def public_files(table: Table) -> dict[str, str]:
    """The names of a table's files, by format. A report with the briefing is internal, and is left out."""
    return {form: name for form, name in file_names(table).items() if not (form == "html" and table.get("briefing"))}


def index_html(fitted: Fitted, tables: Sequence[Published], tell: Callable[[str], None]) -> str:
    language, places, sections = tables[0].release.language, _places(fitted, tell), []
    for table in tables:
        release, keys = table.release, table.entry.keys
        columns = dict(zip(table.entry.by, release.dimensions, strict=False))
        place = next((name for name in places if name in columns), None)
        drawn = _map(release, columns[place], places[place]) if place else None
        downloads = {
            name: language.say("HTML report") if form == "html" else FORMATS[form].label
            for form, name in public_files(keys).items()
        }
        picture = {"map": drawn, "chart": None if drawn else _chart(release)}
        sections.append({"name": keys["name"], "layout": lay_out(release, table.across), "files": downloads, **picture})
    title = public_title(fitted, tables[0].release.rules)
    return render("index.html", language, title=title, sections=sections, most_rows=None)


def _places(fitted: Fitted, tell: Callable[[str], None]) -> dict[str, Matched]:
    """The variables that the map shows beyond doubt, the finest first."""
    try:
        layers = map_layers(fitted)
        choices = match_map(layers, fitted.register, fitted.project) if layers else {}
    except GmseError as error:
        tell(f"The index has no maps: {error}")
        return {}
    return {name: choice.options[0] for name, choice in choices.items() if choice.is_settled}


def _period(whole: Release, part: Release) -> list[str]:
    """The period of a picture, if its table has several."""
    return [f"{part.time.label} {part.time.level}"] if part.time and part.time != whole.time else []


def _chart(release: Release) -> Chart:
    """A panel for each category, with bars for the first dimension that has few levels; else one of the categories."""
    fitting = (name for name in release.dimensions[:-1] if len(release.levels(name)) <= _MOST_BARS)
    name = next(fitting, None) if len(release.categories) <= _MOST_PANELS else None
    part = release.margin(name)
    rows = part.without_margins().table
    bars = rows.assign(label=[part.shown(name or "category", level) for level in rows[name or "category"]])
    panels = (
        {part.shown("category", key): own for key, own in bars.groupby("category", sort=False)} if name else {"": bars}
    )
    caption = " · ".join([release.labels[name or "category"], *_period(release, part)])
    return Chart(caption, panels, float(rows["ci_high"].fillna(0).max()) or 1.0)


def _map(release: Release, name: str, matched: Matched) -> Map | None:
    """The share of the largest category. None if no area has a figure."""
    say, part = release.language.say, release.margin(name)
    category = part.without_margins().table.groupby("category", sort=False)["estimate"].sum().idxmax()
    areas = part.areas(name, category)
    classes, colours = fifths(areas["share"].round(3 + release.decimals * bool(release.amount)), release.area_text)
    if not colours:
        return None
    words = status_words(release.language)
    classes = classes.reindex(areas.index).astype(object).fillna(areas["status"].map(words))
    colours |= {words[status]: colour for status, colour in _WITHHELD.items()}
    outlines = {
        shade: [item for level in classes.index[classes == shade] for item in matched.shapes.get(level, [])]
        for shade in colours
    }
    drawn = {item for items in outlines.values() for item in items}
    outlines[say("Not in the table")] = [item for item in matched.layer.features if item not in drawn]
    shades = [(shade, colours.get(shade, "#FFFFFF"), svg_path(items)) for shade, items in outlines.items() if items]
    what = release.shown("category", category) if release.amount else f"{say('Share')}: {category}"
    caption = " · ".join([what, release.labels[name], *_period(release, part)])
    return Map(caption, matched.layer.size, shades)
