"""The areas' outlines: the project's, or a visitor's upload."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import map_layers, settings_of
from gmse_core.release import Feature, Matched, best_match, read_map, unmatched
from gmse_ui.charts.map import map_chart
from gmse_ui.session import launch
from gmse_ui.session.cache import shared
from gmse_ui.session.engine import say
from gmse_ui.widgets import notes, plots


def _layers(engine: Engine) -> list[list[Feature]]:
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
        st.session_state["own_map"] = read_map(upload.getvalue(), upload.name)
        st.rerun()
    if st.button("Use another map", type="tertiary"):
        del st.session_state["own_map"]
        st.rerun()
    return st.session_state["own_map"]


def _matched(engine: Engine, layers: list[list[Feature]], names: Sequence[str]) -> tuple[str, Matched] | None:
    work = partial(best_match, layers, {name: engine.levels(name) for name in names}, settings_of(engine).map_property)
    return work() if "own_map" in st.session_state else shared(engine, ("match", *names), lambda _: work())


def find(engine: Engine, *choices: Sequence[str]) -> tuple[str, Matched] | None:
    """A variable that the map shows, from the first choice that has one. Else the page says what is needed."""
    try:
        layers = _layers(engine)
        for names in choices if layers else ():
            if found := _matched(engine, layers, names):
                return found
    except GmseError as error:
        notes.warn([say("The map is not available.") if launch.is_preview() else str(error)])
        return None
    if layers:
        st.markdown(say("For a map, break down by the areas that it shows."))
    return None


def show(
    engine: Engine, found: tuple[str, Matched], areas: pd.DataFrame, colours: Mapping[str, str], in_fifths: bool = True
) -> None:
    plots.show(map_chart(found[1], areas, colours, say("Not in the table")), "map", 480)
    notes.warn(() if launch.is_preview() else unmatched(engine.label(found[0]), found[1]))
    remarks = [say("A schematic map: each hexagon is one municipality.")] * engine.synthetic
    remarks += [say("Shades are fifths of the areas, and may differ by less than the errors.")] * in_fifths
    if remarks:
        st.caption(" ".join(remarks))
