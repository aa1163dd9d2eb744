"""Areas' outlines from GeoJSON, matched to a variable's levels."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Floats
from gmse_core.errors import GmseError, unknown
from gmse_core.project.file import decode
from gmse_core.text import folded, level_text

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
        if content["type"] != "FeatureCollection":
            raise ValueError
        return parse_features(content["features"])
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise GmseError(
            f"'{name}' is not a GeoJSON FeatureCollection of polygons. Export the boundaries as GeoJSON, "
            "with one feature for each area."
        ) from None


def parse_features(items: Sequence[Any]) -> list[Feature]:
    outlines = [_rings(item.get("geometry") or {}) for item in items]
    points = np.concatenate([ring for rings in outlines for ring in rings])
    if not np.isfinite(points).all():
        raise ValueError
    low, high = points.min(axis=0), points.max(axis=0)
    # Degrees of longitude shrink towards the poles. Projected coordinates are drawn as they are.
    in_degrees = (np.abs(points).max(axis=0) <= [180, 90]).all()
    scale = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1, 1])
    scale *= _RESOLUTION / max(((high - low) * scale).max(), 1e-12)
    features = []
    for item, rings in zip(items, outlines, strict=True):
        properties = {"id": item.get("id"), **(item.get("properties") or {})}
        texts = {str(key): text for key, value in properties.items() if (text := level_text(value)) is not None}
        if rings:
            features.append(Feature(texts, [_snapped((ring - low) * scale) for ring in rings]))
    return features


def _rings(geometry: Mapping[str, Any]) -> list[Floats]:
    if geometry.get("type") == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    polygons = {"Polygon": [geometry.get("coordinates")], "MultiPolygon": geometry.get("coordinates")}
    rings = []
    for polygon in polygons.get(geometry.get("type", "")) or []:
        for position, coordinates in enumerate(polygon or []):
            ring = np.array(coordinates, dtype=np.float64)[:, :2]
            anticlockwise = (ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]).sum() > 0
            rings.append(ring if anticlockwise == (position == 0) else ring[::-1])
    return rings


def _snapped(ring: Floats) -> Floats:
    ring = ring.round()
    return ring[np.append(True, (ring[1:] != ring[:-1]).any(axis=1))]


def match(features: Sequence[Feature], levels: Sequence[str], key: str | None = None) -> Matched | None:
    """Match by the property `key`, or by the one that names most levels. None if no level is named."""
    by_text = {folded(level): level for level in levels}
    keys = list(dict.fromkeys(name for feature in features for name in feature.properties))
    if key is not None and key not in keys:
        raise unknown("property", key, keys, "in the map")

    def attempt(name: str) -> Matched:
        shapes, strays = defaultdict[str, list[Feature]](list), list[Feature]()
        for feature in features:
            level = by_text.get(folded(feature.properties.get(name, "")))
            (strays if level is None else shapes[level]).append(feature)
        return Matched(name, dict(shapes), [level for level in levels if level not in shapes], strays)

    best = max(
        map(attempt, [key] if key else keys),
        key=lambda found: (len(found.shapes), -len(found.without_level)),
        default=None,
    )
    return best if best and best.shapes else None
