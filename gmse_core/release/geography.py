"""Areas' outlines, made light enough to draw and matched to a variable's levels."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gmse_core.arrays import Floats, Ints
from gmse_core.errors import counted, quoted, unknown
from gmse_core.release.boundaries import Outline, read_outlines, signed_area
from gmse_core.text import level_key, level_text

# Outlines are snapped to a grid so many steps wide: the finest of these that leaves few enough points to draw smoothly.
_RESOLUTIONS, _MOST_POINTS = (1500, 1000, 700, 500, 350), 120_000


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


def read_map(raw: bytes, name: str) -> list[list[Feature]]:
    """Each of a boundary file's layers."""
    return list(map(flattened, read_outlines(raw, name)))


def flattened(outlines: Sequence[Outline]) -> list[Feature]:
    owner, rings = [], []
    for number, (_, polygons) in enumerate(outlines):
        for position, ring in (item for polygon in polygons for item in enumerate(polygon)):
            owner.append(number)
            rings.append(ring if (signed_area(ring) > 0) == (position == 0) else ring[::-1])
    points, starts = np.concatenate(rings), np.cumsum([0, *map(len, rings)])
    # Degrees of longitude shrink towards the poles. Projected coordinates are drawn as they are.
    if (np.abs(points).max(axis=0) <= [360, 90]).all():
        if np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:  # the map lies across 180°
            points[:, 0] %= 360
        points[:, 0] *= np.cos(np.radians((points[:, 1].min() + points[:, 1].max()) / 2))
    points -= points.min(axis=0)
    points /= max(points.max(), 1e-12)
    for resolution in _RESOLUTIONS:
        snapped, kept = _snapped(points * resolution, starts)
        if len(kept) <= _MOST_POINTS:
            break
    by_area = defaultdict(list)
    for number, ring in zip(owner, np.split(snapped[kept], np.searchsorted(kept, starts[1:-1])), strict=True):
        by_area[number].append(ring)
    texts = [
        {str(key): text for key, value in item.items() if (text := level_text(value)) is not None}
        for item, _ in outlines
    ]
    return [Feature(texts[number], own) for number, own in by_area.items()]


def _snapped(points: Floats, starts: Ints) -> tuple[Floats, Ints]:
    """The points on whole coordinates, and those that are needed: a ring's ends, and where it turns."""
    points, is_end = points.round(), np.zeros(len(points), dtype=bool)
    is_end[starts[:-1]] = is_end[starts[1:] - 1] = True
    kept = np.flatnonzero(is_end | np.append(True, (points[1:] != points[:-1]).any(axis=1)))
    steps = np.diff(points[kept], axis=0)
    turns = np.pad((steps[1:] != steps[:-1]).any(axis=1), 1)[: len(kept)]
    return points, kept[is_end[kept] | turns]


def match(features: Sequence[Feature], levels: Sequence[str], key: str | None = None) -> Matched | None:
    """Match by the property `key`, or by the one that names most levels. None if no level is named."""
    by_text = {level_key(level): level for level in levels}
    keys = list(dict.fromkeys(name for feature in features for name in feature.properties))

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
    layers: Sequence[Sequence[Feature]], variables: Mapping[str, Sequence[str]], key: str | None
) -> tuple[str, Matched] | None:
    """The variable, among those given with their levels, that a layer of the map shows."""
    keys = dict.fromkeys(name for features in layers for feature in features for name in feature.properties)
    if key is not None and key not in keys:
        raise unknown("property", key, keys, "in the map")
    options = []
    for features, (name, levels) in product(layers, variables.items()):
        matched = match(features, levels, key)
        # A few numbers may match some property by chance, so half of the levels or of the outlines must.
        if matched and (
            len(matched.shapes) >= len(matched.without_shape) or 2 * len(matched.without_level) <= len(features)
        ):
            options.append((name, matched))
    return max(
        options, key=lambda option: (len(option[1].shapes), -sum(map(len, option[1].shapes.values()))), default=None
    )


def unmatched(name: str, matched: Matched) -> list[str]:
    """Sentences on the levels without an outline, and the outlines without a level."""
    bare, sentences = matched.without_shape, []
    strays = list(dict.fromkeys(item.properties.get(matched.key, "(no name)") for item in matched.without_level))
    if bare:
        sentences.append(f"The map has no outline for {counted(len(bare), 'level')} of {name}: {quoted(bare)}.")
    if strays:
        sentences.append(f"The register has no {name} for {counted(len(strays), 'area')} of the map: {quoted(strays)}.")
    return sentences
