"""JSON-stat 2.0."""

import json
from math import prod

import numpy as np
import pandas as pd

from gmse_core.release.table import Release
from gmse_core.table.frame import by_column

# Beyond this size, values are given by position, since nested variables leave most of the cube empty.
_LARGEST_ARRAY = 1_000_000


def to_json_stat(release: Release) -> str:
    metric, say = by_column("measure", release.dimensions), release.language.say
    levels = {name: release.levels(name) for name in release.dimensions}
    sizes = [*map(len, levels.values()), len(release.figures)]
    codes = [pd.Categorical(release.table[name], levels[name]).codes[:, None] for name in levels]
    positions = np.ravel_multi_index([*codes, np.arange(len(release.figures))[None, :]], sizes).ravel().tolist()
    numbers = release.table[release.figures].to_numpy().ravel().tolist()
    values = {
        position: None if np.isnan(number) else number for position, number in zip(positions, numbers, strict=True)
    }
    statuses = release.table["status"].repeat(len(release.figures))

    dimensions = {
        name: {
            "label": release.labels[name],
            "category": {"index": names, "label": {level: release.shown(name, level) for level in names}},
        }
        for name, names in levels.items()
    }
    unit = {"label": say("share") if release.share else release.unit, "decimals": release.decimals}
    if release.among:
        unit["label"] = say("share among {categories}", categories=release.denominator)
    dimensions[metric] = {
        "label": say("Figure"),
        "category": {
            "index": release.figures,
            "label": release.figure_names,
            "unit": {
                name: {"label": say("fraction"), "decimals": 3} if name.startswith("cv") else unit
                for name in release.figures
            },
        },
    }
    dataset = {
        "version": "2.0",
        "class": "dataset",
        "label": f"{release.title}. {release.subtitle}",
        "source": release.provenance["version"],
        "note": [*release.notes, *release.method],
        "id": list(dimensions),
        "size": sizes,
        "role": {"metric": [metric]} | ({"time": [release.time.column]} if release.time else {}),
        "dimension": dimensions,
        "value": [values.get(position) for position in range(prod(sizes))] if prod(sizes) <= _LARGEST_ARRAY else values,
        "status": dict(zip(positions, statuses, strict=True)),
        "extension": {
            "provenance": release.provenance,
            "status": {"label": {"release": say("Released."), **release.meanings}},
        },
    }
    return json.dumps(dataset, ensure_ascii=False, allow_nan=False) + "\n"
