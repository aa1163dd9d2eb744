"""The Release page's map. Outlines are drawn as plain shapes, so nothing is fetched from a tile server."""

from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gmse_core.demo import schematic_map
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.language import ENGLISH, Language
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress
from gmse_core.release.boundaries import polygons_of
from gmse_core.release.geography import Feature, Matched, best_match, flattened, read_map, unmatched
from gmse_core.release.rules import STATUSES, status_words
from gmse_core.release.table import Release
from gmse_ui import charts, launch, link, shell
from gmse_ui.jobs import shared
from gmse_ui.loading import say
from gmse_ui.releasing import STATUS_COLOURS
from gmse_ui.words import chart_text, plain

_BLUES = ("#D5E8F5", "#9CC7E4", "#5BA0CE", "#2573A8", "#0A4468")


def _project_map(fitted: Fitted, _: Progress) -> list[list[Feature]] | None:
    if fitted.synthetic:
        return [flattened([(item["properties"], polygons_of(item["geometry"])) for item in schematic_map()])]
    content = fitted.read_map()
    return None if content is None else read_map(content, fitted.project.map.name if fitted.project.map else "map")


def _features(engine: Engine) -> list[list[Feature]] | None:
    if features := shared(engine, "map", partial(_project_map, engine._fitted)):
        return features
    if launch.is_preview():
        return None
    if "own_map" not in st.session_state:
        upload = st.file_uploader(
            "The areas' boundaries: GeoJSON, TopoJSON, a GeoPackage or a zipped shapefile",
            ["geojson", "json", "topojson", "gpkg", "zip"],
            max_upload_size=300,
        )
        if upload is None:
            return None
        st.session_state["own_map"] = read_map(upload.getvalue(), upload.name)
        st.rerun()
    if st.button("Use another map", type="tertiary"):
        del st.session_state["own_map"]
        st.rerun()
    return st.session_state["own_map"]


def map_block(engine: Engine, release: Release) -> None:
    """The map shows the table's own margins. A table of its own could give away what this one withholds."""
    if launch.is_preview() and not (engine._project.map or engine._fitted.geojson or engine.synthetic):
        return
    st.subheader(say("Map"))
    try:
        features = _features(engine)
        found = (
            None
            if features is None
            else best_match(
                features,
                {name: release.order[name][:-1] for name in release.dimensions[:-1]},
                engine._project.map_property,
            )
        )
    except GmseError as error:
        st.warning(say("The map is not available.") if launch.is_preview() else plain(error), icon=":material/warning:")
        return
    if found is None:
        if features is not None:
            st.markdown(say("For a map, break down by the areas that it shows."))
        return
    name, matched = found
    categories = release.levels("category")[:-1]
    with st.container(horizontal=True, vertical_alignment="center"):
        shown = link.switch(say("Map shows"), "map", {"share": say("Share"), "cv": say("CV"), "status": say("Status")})
        wanted = next(
            (item for item in link.values("category") if item in categories), categories[len(categories) // 2]
        )
        binding = link.bind("map.category", wanted, lambda new: {"category": [new]})
        st.selectbox(say("Category on the map"), categories, label_visibility="collapsed", width=260, **binding)
    charts.show(
        _figure(_areas(release, name, wanted), matched, shown, st.session_state.get("language", ENGLISH)), "map", 480
    )
    shell.show_notices(() if launch.is_preview() else unmatched(name, matched))
    remarks = [say("A schematic map: each hexagon is one municipality.")] * engine.synthetic
    remarks += [say("Shades are fifths of the areas, and may differ by less than the errors.")] * (shown != "status")
    if remarks:
        st.caption(" ".join(remarks))


def _areas(release: Release, name: str, category: str) -> pd.DataFrame:
    """Each area's released share, CV and status."""
    others = {other: total for other, total in release.totals.items() if other not in (name, "category")}
    table = release.sliced(others).table
    rows, sizes = (table[table["category"] == item].set_index(name) for item in (category, release.totals["category"]))
    share = rows["estimate"] / sizes["estimate"].where(sizes["estimate"] > 0)
    return pd.DataFrame({"share": share, "cv": rows[release.rules.basis], "status": rows["status"]}).drop(
        release.totals[name]
    )


def _classes(areas: pd.DataFrame, shown: str, language: Language) -> tuple[pd.Series, dict[str, str]]:
    """Each area's class, and each class's colour."""
    classes = areas["status"].map(status_words(language))
    colours = {status_words(language)[status]: STATUS_COLOURS[status] for status in STATUSES}
    values = areas[shown].dropna().round(3) if shown != "status" else pd.Series()
    if len(values) == 0:
        return classes, colours
    fifth = pd.qcut(values, 5, labels=False, duplicates="drop").fillna(0) if values.nunique() > 1 else values * 0
    names = fifth.map(
        {
            key: " – ".join(dict.fromkeys(map(language.percent, part.agg(["min", "max"]))))
            for key, part in values.groupby(fifth)
        }
    )
    return names.reindex(areas.index).fillna(classes), dict(
        zip(names[values.sort_values().index].unique(), _BLUES, strict=False)
    ) | colours


def _figure(areas: pd.DataFrame, matched: Matched, shown: str, language: Language) -> go.Figure:
    classes, colours = _classes(areas, shown, language)
    outside = [
        feature for level, features in matched.shapes.items() if level not in areas.index for feature in features
    ]
    layers = {
        name: [item for level in classes.index[classes == name] for item in matched.shapes.get(level, [])]
        for name in colours
    }
    figure, gap = go.Figure(), np.full((1, 2), np.nan)
    for name, features in (layers | {say("Not in the table"): outside + matched.without_level}).items():
        if features:
            points = np.concatenate([part for item in features for ring in item.rings for part in (ring, gap)]).astype(
                np.float32
            )
            figure.add_scatter(
                x=points[:, 0],
                y=points[:, 1],
                name=name,
                mode="lines",
                fill="toself",
                fillcolor=colours.get(name, "rgba(0,0,0,0)"),
                line={"color": "#7D8B96", "width": 0.5 if len(matched.shapes) < 2_000 else 0.1},
                hoverinfo="skip",
            )
    drawn = [
        (level, max(item.rings, key=len).mean(axis=0))
        for level in areas.index
        for item in matched.shapes.get(level, [])
    ]
    texts = {
        level: f"{chart_text(level)}: {status_words(language)[status]}"
        + (
            ""
            if np.isnan(cv)
            else "<br>" + say("Share {share}, CV {cv}", share=language.percent(share), cv=language.percent(cv))
        )
        for level, share, cv, status in areas.itertuples()
    }
    centres = np.reshape([centre for _, centre in drawn], (-1, 2)).astype(np.float32)
    hover = {"mode": "markers", "marker": {"opacity": 0}, "hoverinfo": "text", "showlegend": False}
    figure.add_trace(
        charts.scatter_kind(len(drawn))(
            x=centres[:, 0], y=centres[:, 1], text=[texts[level] for level, _ in drawn], **hover
        )
    )
    return figure.update_layout(showlegend=True, xaxis={"visible": False}, yaxis={"visible": False, "scaleanchor": "x"})
