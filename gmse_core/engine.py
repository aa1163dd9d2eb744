"""The fitted register, which answers for any domain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gmse_core import limits
from gmse_core.arrays import Sparse
from gmse_core.cells.data import Cells
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains, build_domains
from gmse_core.errors import GmseError
from gmse_core.model import report
from gmse_core.model.fitted import Model
from gmse_core.project.settings import Project
from gmse_core.table import published
from gmse_core.table.frame import long_table

By = Sequence[str] | str | None


@dataclass(frozen=True, eq=False, repr=False)
class Engine:
    """Made by `fit` or `load`. It is immutable, holds no unit record, and is safe to share between threads."""

    _project: Project
    _cells: Cells
    _model: Model
    synthetic: bool = False

    def __repr__(self) -> str:
        return f"<Engine '{self.title}': {self.units:,} units, {self.sample_size:,} sampled>"

    @property
    def title(self) -> str:
        return self._project.title or self.outcome

    @property
    def outcome(self) -> str:
        return self._project.outcome

    @property
    def categories(self) -> tuple[str, ...]:
        return self._cells.categories

    @property
    def variables(self) -> tuple[str, ...]:
        """All that a domain may be built from: the covariates, then the external variables."""
        return tuple(self._cells.variables)

    @property
    def covariates(self) -> tuple[str, ...]:
        return self._project.covariates

    @property
    def units(self) -> int:
        return int(self._cells.units.sum())

    @property
    def sample_size(self) -> int:
        return int(self._cells.sample.count.sum())

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed, changed or found while the register was read and fitted."""
        return (*self._cells.notices, *filter(None, [report.separation_notice(self._cells, self._model)]))

    def levels(self, variable: str) -> tuple[str, ...]:
        return self._cells.variable(variable).levels

    def coefficients(self, baseline: str | None = None) -> pd.DataFrame:
        """Coefficients and standard errors against `baseline`, by default the best-sampled category."""
        return report.coefficient_table(self._cells, self._model, baseline)

    def estimate(
        self, by: By = None, where: Filter | None = None, *, domains: Mapping[str, Filter] | None = None
    ) -> pd.DataFrame:
        """Totals and their errors, one row for each non-empty domain and category.

        `where` filters the register, `domains` names parts of it that may overlap, and `by` breaks each down.
        Sentences that belong beside the table are in its `attrs["notices"]`.
        """
        rows = build_domains(self._cells, by, where, domains)
        sizes = self._sizes(rows)
        units = (rows.membership @ self._cells.units)[:, None]
        estimate, gmse = published.totals(self._model, sizes), published.gmse(self._model, sizes)
        columns = {
            "units": units.astype(np.int64),
            "sample_size": (rows.membership @ self._cells.counts).toarray().astype(np.int64),
            "estimate": estimate,
            "gmse": gmse,
            "cv": published.cv(gmse, estimate, units),
        }
        return long_table(rows, self.categories, columns)

    def cumulated_gmse(
        self, by: By = None, where: Filter | None = None, *, domains: Mapping[str, Filter] | None = None
    ) -> pd.DataFrame:
        """The GMSE summed over categories (`eq: global_gmse_def`), one row for each domain."""
        rows = build_domains(self._cells, by, where, domains)
        columns = {
            "units": (rows.membership @ self._cells.units)[:, None].astype(np.int64),
            "sample_size": (rows.membership @ self._cells.sampled)[:, None].astype(np.int64),
            "gmse": published.gmse(self._model, self._sizes(rows)).sum(axis=1, keepdims=True),
        }
        return long_table(rows, None, columns)

    def covariance(
        self, by: By = None, where: Filter | None = None, *, domains: Mapping[str, Filter] | None = None
    ) -> pd.DataFrame:
        """The covariance of all totals, in the order of `estimate`'s rows. Its diagonal is `gmse`."""
        rows = build_domains(self._cells, by, where, domains)
        if len(rows) * len(self.categories) > limits.COVARIANCE_ROWS:
            raise GmseError(
                f"This covariance matrix would have {len(rows) * len(self.categories):,} rows, and the limit is "
                f"{limits.COVARIANCE_ROWS:,}. Break down by fewer variables, or filter first."
            )
        labels = long_table(rows, self.categories, {})
        index = labels.set_index(list(labels.columns)).index
        return pd.DataFrame(published.covariance(self._model, self._sizes(rows)), index=index, columns=index)

    def _sizes(self, rows: Domains) -> Sparse:
        return rows.membership @ self._model.design.by_pattern(self._cells.units)
