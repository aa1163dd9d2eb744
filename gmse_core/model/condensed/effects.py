"""The sums of the multilevel model over each group. Its effects are the same throughout one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Floats, divide
from gmse_core.model.condensed.points import Points
from gmse_core.model.condensed.sums import Condensed
from gmse_core.model.multilevel.effects import Columns, Multilevel
from gmse_core.model.multilevel.layout import Layout
from gmse_core.model.multilevel.tree import Links


@dataclass(frozen=True, eq=False)
class _Relaid:
    model: Multilevel
    layout: Layout

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)


def on_rows(condensed: Condensed, multilevel: Multilevel) -> Any:
    """The multilevel model, with its effects laid out over the rows."""
    return _Relaid(multilevel, multilevel.layout.at(condensed.member))


def effect_sums(condensed: Condensed, multilevel: Multilevel, merge: Floats | None, weighting: str) -> Floats:
    """Σ u p̃, Σ u p̃ (1 − p̃), and for the unsampled the slopes too, side by side."""
    links, with_slopes, base = Links.of(multilevel.tree, merge), weighting == "unsampled", condensed.base
    allowed = condensed.grouping.design.allowed

    def odds() -> Floats:
        layout = on_rows(base, multilevel).layout
        return np.exp(np.minimum([layout.logits(effects) for effects in multilevel.effects], 600))

    factors = base.once(("odds", multilevel), odds)

    def values(points: Points) -> Floats:
        shares = multilevel.tree.tilted(points.shares, factors.take(points.group, axis=1))
        if allowed is not None:
            shares *= allowed.take(points.pattern, axis=0).T
            shares /= shares.sum(axis=0)
        own = Columns(shares.T, merge, links)
        slopes = [links.slopes(shares.T).T] if with_slopes else []
        return np.concatenate([own.probabilities.T, own.variances.T, *slopes])

    width = 2 * links.merge.shape[1] + len(links) * with_slopes
    return condensed.summed(("effects", multilevel), weighting, values, width, merge)


def mean_columns(condensed: Condensed, multilevel: Multilevel, merge: Floats | None) -> Columns:
    """What the average unsampled unit of each row adds to a table's columns."""

    def work() -> Columns:
        columns = Columns(multilevel.probabilities, merge, Links.of(multilevel.tree, merge))
        means = divide(effect_sums(condensed, multilevel, merge, "unsampled"), condensed.cells.unsampled[:, None])
        width = columns.links.merge.shape[1]
        probabilities, variances, slopes = map(np.ascontiguousarray, np.split(means, [width, 2 * width], axis=1))
        rising = mean_columns(condensed.base, multilevel, merge).rising if condensed.cut else columns.rising
        vars(columns).update(probabilities=probabilities, variances=variances, _slopes=slopes, rising=rising)
        return columns

    return condensed.once(("columns", multilevel), work, merge)
