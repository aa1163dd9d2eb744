"""The areas' outlines: the project's, or a visitor's upload."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import lies_within, map_choices, map_layers, parents_within, settings_of
from gmse_core.domain import Filter, names_variable
from gmse_core.maps import Choice, Layer, Matched, read_map
from gmse_ui.charts.map import map_chart
from gmse_ui.session import launch
from gmse_ui.session.cache import shared
from gmse_ui.session.engine import say
from gmse_ui.widgets import notes, plots
from gmse_ui.words import plain


def _layers(engine: Engine) -> list[Layer]:
    if (layers := shared(engine, "map", lambda _: map_layers(engine))) or launch.is_preview():
        return layers
    if "own_map" not in st.session_state:
        upload = st.file_uploader(
            "The areas' boundaries: GeoJSON, TopoJSON, a GeoPackage or a zipped shapefile",
            ["geojson", "json", "topojson", "gpkg", "zip"],
            max_upload_size=300,
        )
        if upload is None:
            return []
        st.session_state["own_map"] = read_map(upload.getvalue(), upload.name, settings_of(engine).map_layer)
        st.rerun()
    if st.button("Use another map", type="tertiary"):
        del st.session_state["own_map"]
        st.rerun()
    return st.session_state["own_map"]


def _choices(engine: Engine, layers: list[Layer]) -> dict[str, Choice]:
    if "own_map" in st.session_state:
        return map_choices(engine, layers)
    return shared(engine, "map choices", lambda _: map_choices(engine, layers))


def _chosen(engine: Engine, name: str, choice: Choice) -> Matched | None:
    """Where the match is in doubt, an analyst picks one, and nothing is drawn until then."""
    if not launch.is_preview():
        notes.warn(choice.doubts(engine.label(name)))
    if choice.is_settled:
        return choice.options[0]
    if launch.is_preview():
        notes.warn([say("The map is not available.")])
        return None
    options = {item.source: item for item in reversed(choice.options)}
    picked = st.selectbox("Match the areas by", list(reversed(options)), None, width=480)
    return None if picked is None else options[picked]


def _within(engine: Engine, whole: Matched, choices: Mapping[str, Choice], where: Filter) -> Matched:
    """Where the filter keeps only some towns of a province, the province's figure is drawn on those towns alone."""
    for name, choice in choices.items():
        is_finer = name != whole.variable and lies_within(engine, name, whole.variable)
        if is_finer and choice.is_settled and names_variable(where, name):
            parts, parents = choice.options[0], parents_within(engine, where, name, whole.variable)
            level_of = {value: parents[level] for value, level in parts.level_of.items() if level in parents}
            return replace(parts, variable=whole.variable, levels=whole.levels, level_of=level_of)
    return whole


class Found(NamedTuple):
    variable: str
    matched: Matched
    drawn: Matched  # the outlines that get its figures


def find(engine: Engine, *wanted: Sequence[str], where: Filter | None = None) -> Found | None:
    """A variable that the map shows, from the first list that has one. Else the page says what is needed."""
    try:
        layers = _layers(engine)
        choices = _choices(engine, layers) if layers else {}
    except GmseError as error:
        notes.warn([say("The map is not available.") if launch.is_preview() else str(error)])
        return None
    if name := next((name for names in wanted for name in choices if name in names), None):
        matched = _chosen(engine, name, choices[name])
        return None if matched is None else Found(name, matched, _within(engine, matched, choices, where or {}))
    if layers:
        st.markdown(say("For a map, break down by the areas that it shows."))
    return None


def show(engine: Engine, found: Found, areas: pd.DataFrame, colours: Mapping[str, str], in_fifths: bool = True) -> None:
    label, matched = engine.label(found.variable), found.matched
    plots.show(map_chart(found.drawn, areas, colours, say("Not in the table")), "map", 480)
    notes.warn(() if launch.is_preview() else matched.unmatched(label))
    remarks = [say("A schematic map: each hexagon is one municipality.")] * engine.synthetic
    remarks += [say("Shades are fifths of the areas, and may differ by less than the errors.")] * in_fifths
    if not (launch.is_preview() or engine.synthetic):
        remarks.append(plain(matched.described(label)))
    if remarks:
        st.caption(" ".join(remarks))
