"""Areas' outlines from GeoJSON, matched to a variable's levels."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.errors import GmseError, counted, quoted, unknown
from gmse_core.project.file import decode
from gmse_core.text import level_key, level_text

# Outlines are snapped to a grid this many steps wide: finer than a screen, and far lighter than a survey map.
_RESOLUTION = 1500


@dataclass(frozen=True, eq=False)
class Feature:
    properties: Mapping[str, str]
    rings: Sequence[Floats]  # each (points × 2); holes run the other way round


@dataclass(frozen=True, eq=False)
class Matched:
    key: str  # the property that names the levels
    shapes: Mapping[str, list[Feature]]
    without_shape: list[str]
    without_level: list[Feature]


def read_geojson(raw: bytes, name: str) -> list[Feature]:
    try:
        content = json.loads(decode(raw, name))
    except (ValueError, RecursionError):
        content = None
    try:
        return parse_features(_part(_part(content, dict).get("features"), list))
    except _NotPolygonsError:
        raise GmseError(
            f"'{name}' is not a GeoJSON FeatureCollection of polygons. Export the boundaries as GeoJSON, "
            "with one feature for each area."
        ) from None


class _NotPolygonsError(Exception):
    pass


def _part(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise _NotPolygonsError
    return value


def parse_features(items: Sequence[Any]) -> list[Feature]:
    outlines = [_rings(_part(item, dict).get("geometry") or {}) for item in items]
    if not any(outlines):
        raise _NotPolygonsError
    points = np.concatenate([ring for rings in outlines for ring in rings])
    # Degrees of longitude shrink towards the poles. Projected coordinates are drawn as they are.
    in_degrees = (np.abs(points).max(axis=0) <= [360, 90]).all()
    if in_degrees and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:  # the map lies across 180°
        outlines = [[np.column_stack([ring[:, 0] % 360, ring[:, 1]]) for ring in rings] for rings in outlines]
        points = np.concatenate([ring for rings in outlines for ring in rings])
    low, high = points.min(axis=0), points.max(axis=0)
    scale = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1.0, 1.0])
    scale *= _RESOLUTION / max(((high - low) * scale).max(), 1e-12)
    features = []
    for item, rings in zip(items, outlines, strict=True):
        properties = {"id": item.get("id"), **_part(item.get("properties") or {}, dict)}
        texts = {str(key): text for key, value in properties.items() if (text := level_text(value)) is not None}
        if rings:
            features.append(Feature(texts, [_snapped((ring - low) * scale) for ring in rings]))
    return features


def _rings(geometry: Mapping[str, Any]) -> list[Floats]:
    kind = _part(geometry, dict).get("type")
    if kind == "GeometryCollection":
        return [ring for part in _part(geometry.get("geometries"), list) for ring in _rings(part)]
    if kind not in ("Polygon", "MultiPolygon"):
        return []
    rings, nested = [], _part(geometry.get("coordinates") or [], Sequence)
    for polygon in [nested] if kind == "Polygon" else nested:
        for position, coordinates in enumerate(filter(None, _part(polygon, Sequence))):
            try:
                ring = np.array([point[:2] for point in coordinates], dtype=np.float64).reshape(len(coordinates), 2)
            except (ValueError, TypeError, KeyError):
                raise _NotPolygonsError from None
            if not np.isfinite(ring).all():
                raise _NotPolygonsError
            anticlockwise = (ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]).sum() > 0
            rings.append(ring if anticlockwise == (position == 0) else ring[::-1])
    return rings


def _snapped(ring: Floats) -> Floats:
    ring = ring.round()
    return ring[np.append(True, (ring[1:] != ring[:-1]).any(axis=1))]


def match(features: Sequence[Feature], levels: Sequence[str], key: str | None = None) -> Matched | None:
    """Match by the property `key`, or by the one that names most levels. None if no level is named."""
    by_text = {level_key(level): level for level in levels}
    keys = list(dict.fromkeys(name for feature in features for name in feature.properties))
    if key is not None and key not in keys:
        raise unknown("property", key, keys, "in the map")

    def attempt(name: str) -> Matched:
        shapes, strays = defaultdict[str, list[Feature]](list), list[Feature]()
        for feature in features:
            level = by_text.get(level_key(feature.properties.get(name, "")))
            (strays if level is None else shapes[level]).append(feature)
        return Matched(name, dict(shapes), [level for level in levels if level not in shapes], strays)

    best = max(
        map(attempt, [key] if key else keys),
        key=lambda found: (len(found.shapes), -len(found.without_level)),
        default=None,
    )
    return best if best and best.shapes else None


def best_match(
    features: Sequence[Feature], variables: Mapping[str, Sequence[str]], key: str | None
) -> tuple[str, Matched] | None:
    """The variable, among those given with their levels, that the map shows."""
    options = []
    for name, levels in variables.items():
        matched = match(features, levels, key)
        # A few numbers may match some property by chance, so half of the levels or of the outlines must.
        if matched and (
            len(matched.shapes) >= len(matched.without_shape) or 2 * len(matched.without_level) <= len(features)
        ):
            options.append((name, matched))
    return max(options, key=lambda option: len(option[1].shapes), default=None)


def unmatched(name: str, matched: Matched) -> list[str]:
    """Sentences on the levels without an outline, and the outlines without a level."""
    bare, sentences = matched.without_shape, []
    strays = list(dict.fromkeys(item.properties.get(matched.key, "(no name)") for item in matched.without_level))
    if bare:
        sentences.append(f"The map has no outline for {counted(len(bare), 'level')} of {name}: {quoted(bare)}.")
    if strays:
        sentences.append(f"The register has no {name} for {counted(len(strays), 'area')} of the map: {quoted(strays)}.")
    return sentences
