"""The multilevel model in a snapshot. Effects are stored term by term, in the levels' order.

Format versions 1 to 3 had none, or those of an earlier model. The model is then fitted on opening.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Floats, Ints
from gmse_core.cells.data import Cells
from gmse_core.model.fitted import Fitted
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.multilevel.layout import EffectLayout, lay_out
from gmse_core.model.multilevel.terms import Specification, Term
from gmse_core.model.multilevel.tree import Tree
from gmse_core.model.multinomial import Model
from gmse_core.model.sums import Sums
from gmse_core.model.survey.design import SurveyDesign
from gmse_core.model.survey.weighting import REASONS, Weighting
from gmse_core.project.settings import Project
from gmse_core.snapshot.container import Arrays

# How the variances were estimated. A snapshot that has others gets its multilevel model fitted again.
VARIANCES = "variational"


def describe(survey: SurveyDesign, fitted: Multilevel) -> tuple[dict[str, Any], Arrays]:
    specification = fitted.layout.specification
    metadata = {
        "block_variable": specification.block_variable,
        "terms": specification.terms,
        "contexts": list(specification.contexts),
        "correlations": fitted.correlations.tolist(),
        "left_out": list(fitted.left_out.items()),
        "variances": VARIANCES,
        "converged": fitted.converged,
        "weighting": [survey.weighting.reason, survey.weighting.scale],
    }
    arrays = {
        "multilevel_splits": fitted.tree.sides,
        "multilevel_dispersion": fitted.dispersion,
        "multilevel_variances": fitted.variances,
        "multilevel_effects": fitted.effects[:, _stored(fitted.layout)],
        **{f"multilevel_context_{number}": item for number, item in enumerate(specification.contexts.values())},
    }
    if survey.weighting.divisor is not None:
        arrays["multilevel_divisor"] = survey.weighting.divisor
    return metadata, arrays


@dataclass(frozen=True, eq=False)
class Stored:
    specification: Specification
    left_out: dict[Term, float]
    converged: bool
    weighting: Weighting
    tree: Tree
    dispersion: Floats
    variances: Floats
    correlations: Floats
    effects: Floats

    def restore(self, project: Project, cells: Cells, model: Model, open_sums: Callable[[], Sums]) -> Fitted | None:
        """None if the effects are not those of these terms."""
        with ThreadPoolExecutor(1) as pool:  # with millions of sampled units, each takes half a second
            opened = pool.submit(open_sums)
            layout = lay_out(cells, project, model.design, self.specification)
        if self.effects.shape[1] != len(positions := _stored(layout)):
            return None
        effects = np.zeros((len(self.tree), len(layout)))
        effects[:, positions] = self.effects
        survey = SurveyDesign.of(project, cells, self.weighting)
        fit = self.dispersion, self.variances, self.correlations, effects, self.left_out, self.converged
        multilevel = Multilevel(model, self.tree, layout, survey.counts, *fit)
        return Fitted.of(project, survey, multilevel, opened.result())


def parse(arrays: Arrays, metadata: dict[str, Any], cells: Cells) -> Stored:
    """Raises ValueError or LookupError where the parts do not fit together."""

    def known(term: list[str]) -> Term:
        return tuple(cells.variables[name].name for name in term)

    def array(name: str, rows: int, columns: int | None = None) -> Any:
        found = arrays[f"multilevel_{name}"]
        if (
            found.ndim != 2
            or len(found) != rows
            or columns not in (None, found.shape[1])
            or not np.isfinite(found).all()
        ):
            raise ValueError
        return found

    terms, n_splits = tuple(map(known, metadata["terms"])), len(cells.categories) - 1
    contexts = {
        name: array(f"context_{number}", len(cells.variables[name].levels))
        for number, name in enumerate(metadata["contexts"])
    }
    dispersion, variances = arrays["multilevel_dispersion"], array("variances", n_splits, len(terms) + len(contexts))
    (reason, scale), divisor = metadata["weighting"], arrays.get("multilevel_divisor")
    positive = (dispersion, variances, np.ones(1) if divisor is None else divisor)
    if reason not in REASONS or dispersion.shape != (n_splits,) or not all((item > 0).all() for item in positive):
        raise ValueError
    correlations = np.array(metadata["correlations"], dtype=np.float64).reshape(variances.shape[1])
    if not ((correlations < 1) & (1 + (n_splits - 1) * correlations > 0)).all():
        raise ValueError
    return Stored(
        Specification(metadata["block_variable"], terms, contexts),
        {known(term): float(size) for term, size in metadata["left_out"]},
        bool(metadata["converged"]),
        Weighting(reason, float(scale), divisor),
        _tree(array("splits", n_splits, n_splits + 1)),
        dispersion,
        variances,
        correlations,
        array("effects", n_splits),
    )


def _tree(sides: Ints) -> Tree:
    """Each split must divide one side of an earlier one."""
    waiting = [list(range(sides.shape[1]))]
    for row in sides:
        waiting.remove(np.flatnonzero(row).tolist())
        waiting += [np.flatnonzero(row == side).tolist() for side in (1, -1)]
    if not all(len(members) == 1 for members in waiting):
        raise ValueError
    return Tree(sides)


def _stored(layout: EffectLayout) -> Ints:
    return np.concatenate([np.arange(layout.fixed.start, layout.fixed.stop), *layout.positions])
