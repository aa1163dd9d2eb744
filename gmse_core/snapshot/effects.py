"""The multilevel model in a snapshot, from format version 2. Effects are stored term by term, in the levels' order."""

from typing import Any

import numpy as np

from gmse_core.arrays import Ints
from gmse_core.cells.data import Cells
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.layout import Layout, lay_out
from gmse_core.model.multilevel.tree import Tree
from gmse_core.model.multinomial import Model
from gmse_core.model.survey.sample import Survey
from gmse_core.model.survey.weighting import REASONS, Weighting
from gmse_core.project.settings import Project
from gmse_core.snapshot.container import Arrays


def describe(survey: Survey, fitted: Multilevel) -> tuple[dict[str, Any], Arrays]:
    metadata = {
        "block_variable": fitted.layout.block_variable,
        "terms": fitted.layout.terms,
        "left_out": list(fitted.left_out.items()),
        "weighting": [survey.weighting.reason, survey.weighting.scale],
    }
    arrays = {
        "multilevel_splits": fitted.tree.sides,
        "multilevel_dispersion": fitted.dispersion,
        "multilevel_variances": fitted.variances,
        "multilevel_effects": fitted.effects[:, _stored(fitted.layout)],
    }
    if survey.weighting.divisor is not None:
        arrays["multilevel_divisor"] = survey.weighting.divisor
    return metadata, arrays


def restore(
    arrays: Arrays, metadata: dict[str, Any], project: Project, cells: Cells, model: Model
) -> tuple[Survey, Multilevel]:
    """Raises ValueError or LookupError where the parts do not fit together."""
    layout = lay_out(cells, project, model.design, metadata["block_variable"], list(map(tuple, metadata["terms"])))
    n_splits, stored = len(cells.categories) - 1, _stored(layout)
    shapes = {
        "splits": (n_splits, n_splits + 1),
        "dispersion": (n_splits,),
        "variances": (n_splits, len(layout.terms)),
        "effects": (n_splits, len(stored)),
    }
    splits, dispersion, variances, values = (arrays[f"multilevel_{name}"] for name in shapes)
    for name, shape in shapes.items():
        if arrays[f"multilevel_{name}"].shape != shape or not np.isfinite(arrays[f"multilevel_{name}"]).all():
            raise ValueError
    left_out = {tuple(cells.variables[name].name for name in term): float(size) for term, size in metadata["left_out"]}
    if (dispersion <= 0).any() or (variances <= 0).any():
        raise ValueError
    effects = np.zeros((n_splits, len(layout)))
    effects[:, stored] = values
    (reason, scale), divisor = metadata["weighting"], arrays.get("multilevel_divisor")
    if reason not in REASONS or (divisor is not None and not (divisor > 0).all()):
        raise ValueError
    survey = Survey.of(project, cells, Weighting(reason, float(scale), divisor))
    return survey, Multilevel(model, Tree(splits), layout, survey.counts, dispersion, variances, effects, left_out)


def _stored(layout: Layout) -> Ints:
    return np.concatenate([np.arange(layout.fixed.start, layout.fixed.stop), *layout.positions])
