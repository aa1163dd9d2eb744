"""The fitted register, which answers for any domain."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gmse_core import limits
from gmse_core.asked import Asked, CategorySums
from gmse_core.cells.data import Cells
from gmse_core.domain.filters import Filter
from gmse_core.errors import GmseError, GmseWarning, spelling_checked
from gmse_core.lazy import lazy
from gmse_core.model import report
from gmse_core.model.fitted import Fitted
from gmse_core.model.multinomial import Model
from gmse_core.model.survey.balance import balance_notices
from gmse_core.model.survey.summary import design_notices
from gmse_core.names import FORMATS, format_of
from gmse_core.progress import Progress, quietly
from gmse_core.project.settings import Project
from gmse_core.project.tables import Table, parse_tables
from gmse_core.project.values import fraction
from gmse_core.table import estimates
from gmse_core.table.benchmark_moves import benchmark_notices
from gmse_core.table.covariance import full_covariance, papers_covariance
from gmse_core.table.differences import difference_table
from gmse_core.table.estimates import find_rows, plain_rows
from gmse_core.table.frame import long_table
from gmse_core.table.planning import plan_table
from gmse_core.table.question import Question, question_for
from gmse_core.table.side_by_side import estimator_table
from gmse_core.table.target import needed_sample

# What only some methods need is imported in them, so that a first table comes quickly.
if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from gmse_core.publication.files import Programme
    from gmse_core.publication.previous import Previous
    from gmse_core.validation.replicates import Replicates

By = Sequence[str] | str | None


@dataclass(frozen=True, eq=False, repr=False)
class Engine:
    """Made by `fit` or `load`. It is immutable, and safe to share between threads.

    It holds no identifier, but a cell may be one unit, and exact numbers are kept. So it is as confidential as
    the register.
    """

    _fitted: Fitted

    @property
    def _project(self) -> Project:
        return self._fitted.project

    @property
    def _cells(self) -> Cells:
        return self._fitted.register

    @property
    def _model(self) -> Model:
        return self._fitted.model

    def _question(self, asked: Asked) -> Question:
        return question_for(self._fitted, asked)

    def __repr__(self) -> str:
        return f"<Engine '{self.title}': {self.units:,} units, {self.sample_size:,} sampled>"

    @property
    def title(self) -> str:
        return self._fitted.title

    @property
    def synthetic(self) -> bool:
        """Whether this is the demo."""
        return self._fitted.synthetic

    @property
    def outcome(self) -> str:
        return self._project.outcome

    @property
    def outcomes(self) -> tuple[str, ...]:
        """All the project's. Any other that has categories may be named in `by` or `where`, for a cross-table."""
        return self._fitted.whole_project.outcomes

    def of(self, outcome: str, progress: Progress = quietly) -> "Engine":
        """The engine that answers for this outcome. Its model is fitted when it is first asked for."""
        if (fitted := self._fitted.of_outcome(outcome, progress)) is self._fitted:
            return self
        return self._others.setdefault(outcome, Engine(fitted))

    @lazy
    def _others(self) -> dict[str, "Engine"]:
        return {}

    @property
    def categories(self) -> tuple[str, ...]:
        """A quantity has one, which is its own name."""
        return (self.outcome,) if self._project.has_quantity else self._cells.categories

    @property
    def variables(self) -> tuple[str, ...]:
        """All that a domain may be built from: the covariates, then the external variables."""
        return tuple(name for name in self._cells.variables if name not in self._cells.sample_only)

    @property
    def covariates(self) -> tuple[str, ...]:
        return self._project.predictors

    @property
    def period(self) -> str | None:
        """The variable that holds the reference period, if any. Its last level is the latest."""
        return self._project.period

    @property
    def estimator(self) -> str:
        """The project's default."""
        return self._project.estimator

    @property
    def estimators(self) -> tuple[str, ...]:
        """Those that this project has."""
        return self._project.estimators

    @property
    def units(self) -> int:
        """Of the latest period, if there are periods."""
        return round(float(self._cells.sizes @ self._cells.latest))

    @property
    def sample_size(self) -> int:
        """Of the latest period, if there are periods."""
        return int(self._cells.sampled @ self._cells.latest)

    @lazy
    def notices(self) -> tuple[str, ...]:
        """What was assumed, changed or found while the register was read and fitted."""
        return (
            *self._cells.notices,
            *design_notices(self._fitted.project, self._fitted.survey),
            *self._doubts,
            *report.fit_notices(self._fitted),
        )

    @lazy
    def _doubts(self) -> list[str]:
        """About the benchmarks, the survey and the covariates. `fit` and `load` give them as warnings."""
        fitted = self._fitted
        return [*benchmark_notices(fitted), *balance_notices(fitted.register), *fitted.leaks]

    def levels(self, variable: str) -> tuple[str, ...]:
        return self._fitted.variable(variable).levels

    def label(self, variable: str) -> str:
        """The name that people read for a variable or the outcome."""
        return self._fitted.label(variable)

    def coefficients(self, baseline: str | None = None) -> pd.DataFrame:
        """Coefficients and standard errors against `baseline`, by default the best-sampled category."""
        self._project.refuse_quantity("The table of coefficients", "See diagnostics('terms') for what matters.")
        return report.coefficient_table(self._cells, self._fitted.covariance, baseline)

    def estimate(
        self,
        by: By = None,
        where: Filter | None = None,
        *,
        domains: Mapping[str, Filter] | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
        components: bool = False,
    ) -> pd.DataFrame:
        """Estimates and their errors, one row for each non-empty domain and category.

        `where` filters the register, `domains` names parts of it that may overlap, and `by` breaks each down.
        `categories` names sums of categories to report instead of the single ones. Each is a list, or gives its
        categories values, as {"Years": {"Primary": 5, "PhD": 21}} does. `measure` is "total"; or "share" or "mean",
        for the total over the domain's size. With `among`, a share is of those categories' total instead.
        For a quantity, `measure` is "total", "mean" or "median", and `categories` names ranges whose units are
        counted, as {"Poor": {"max": 9000}} does.
        `estimator` is one of `estimators`; by default the project's.
        `components` adds the parts of `gmse_full`. Sentences that belong beside the table are in `attrs["notices"]`.
        """
        question = self._question(Asked.of(categories, measure, among, estimator, confidence))
        return estimates.estimate_table(*find_rows(self._fitted, by, where, domains), question, components)

    def difference(
        self,
        first: Filter,
        second: Filter,
        by: By = None,
        where: Filter | None = None,
        *,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The first domain less the second, with its error, its interval and whether it is significant."""
        question = self._question(Asked.of(categories, measure, among, estimator, confidence))
        return difference_table(self._fitted.within(where, first, second), first, second, by, where, question)

    def compare_estimators(
        self,
        by: By = None,
        where: Filter | None = None,
        *,
        domains: Mapping[str, Filter] | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Each estimator's estimate and full CV, and how far the office's imputation is from the multilevel one."""
        question = self._question(Asked.of(categories, measure, among))
        return estimator_table(*find_rows(self._fitted, by, where, domains), question)

    def cumulated_gmse(
        self, by: By = None, where: Filter | None = None, *, domains: Mapping[str, Filter] | None = None
    ) -> pd.DataFrame:
        """The GMSE summed over categories (`eq: global_gmse_def`), one row for each domain."""
        self._project.refuse_quantity("The GMSE over categories", "Use the 'gmse' of estimate().")
        fitted, rows = plain_rows("The GMSE over categories", self._fitted, by, where, domains)
        table = estimates.estimate_columns(fitted, rows, self._question(Asked(estimator="expected")))
        columns = {
            name: table[name].sum(axis=1, keepdims=True) for name in ("units", "sample_size", "gmse", "gmse_full")
        }
        return long_table(rows, None, columns)

    def covariance(
        self,
        by: By = None,
        where: Filter | None = None,
        *,
        domains: Mapping[str, Filter] | None = None,
        full: bool = False,
    ) -> pd.DataFrame:
        """The covariance of all totals, in the order of `estimate`'s rows. Its diagonal is the paper's `gmse`.

        With `full`, it is the covariance of the multilevel estimate's errors, and its diagonal that one's `gmse_full`.
        """
        self._project.refuse_quantity("The covariance matrix", "For two domains, use difference().")
        fitted, rows = plain_rows("The covariance matrix", self._fitted, by, where, domains)
        if len(rows) * len(self.categories) > limits.COVARIANCE_ROWS:
            raise GmseError(
                f"This covariance matrix would have {len(rows) * len(self.categories):,} rows, and the limit is "
                f"{limits.COVARIANCE_ROWS:,}. Break down by fewer variables, or filter first."
            )
        labels = long_table(rows, self.categories, {})
        index = labels.set_index(list(labels.columns)).index
        matrix = (full_covariance if full else papers_covariance)(fitted, rows)
        return pd.DataFrame(matrix, index=index, columns=index)

    def release(
        self,
        by: By = None,
        where: Filter | None = None,
        *,
        margins: bool = False,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The table as it may be published under the project's rules. A withheld cell has no figure.

        Statuses are the same with and without `margins`, which adds the totals.
        """
        from gmse_core.release import make_release

        question = self._question(Asked.of(categories, measure, among, estimator, confidence))
        release = make_release(self._fitted, by, where, question)[0]
        table = (release if margins else release.without_margins()).table
        notices = [*release.notices, *release.notes, *filter(None, [release.rules.doubt])]
        table.attrs.update(notices=notices, provenance=dict(release.provenance))
        return table

    @spelling_checked
    def export(
        self,
        path: str | os.PathLike[str],
        by: By = None,
        where: Filter | None = None,
        *,
        margins: bool = False,
        columns: str | None = None,
        briefing: bool = False,
        table_id: str | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
    ) -> None:
        """Write `release`'s table in the format of the path's ending."""
        from gmse_core.export.files import check_writable, replacing
        from gmse_core.export.formats import export
        from gmse_core.release import brief, make_release

        if (form := format_of(str(path))) is None:
            raise GmseError(f"'{path}' must end in one of {', '.join(item.suffix for item in FORMATS.values())}.")
        if Path(path).resolve() in {file.resolve() for file in self._project.files}:
            raise GmseError(f"'{path}' is one of the project's own files. Name another.")
        check_writable(Path(path))
        question = self._question(Asked.of(categories, measure, among, estimator, confidence))
        release = make_release(self._fitted, by, where, question)[0]
        summary = (
            brief(self._fitted, release.rules, question.estimator.name, among=question.among) if briefing else None
        )
        with replacing(Path(path)) as file:
            file.write(export(release, form, margins=margins, across=columns, briefing=summary, table_id=table_id))

    @spelling_checked
    def publish(
        self,
        output: str | os.PathLike[str],
        *,
        tables: Sequence[Table] | None = None,
        previous: str | os.PathLike[str] | None = None,
        progress: Progress = quietly,
    ) -> None:
        """Write the project's `tables` to a folder, protected together, with an index, a quality report and a manifest.

        With the folder of a `previous` publication, the two are protected together, and the report lists the revisions.
        """
        from gmse_core.publication.folder import write_folder
        from gmse_core.publication.previous import read_previous

        tables = self._project.tables if tables is None else parse_tables("tables", tables)
        earlier, notices = None if previous is None else read_previous(Path(previous)), list[str]()
        programme = self._programme(tables, earlier)
        write_folder(Path(output), programme.files(progress, notices.append))
        for notice in dict.fromkeys(notices):
            warnings.warn(notice, GmseWarning, stacklevel=3)

    def _programme(self, tables: Sequence[Table], previous: "Previous | None" = None) -> "Programme":
        """A table that names no outcome is of the project's first."""
        from gmse_core.publication.files import Programme

        used = dict.fromkeys(table.get("outcome", self.outcomes[0]) for table in tables)
        notices = [notice for name in used if name in self.outcomes for notice in self.of(name).notices]
        return Programme.of(self._fitted.of_outcome(None), tables, list(dict.fromkeys(notices)), previous)

    @spelling_checked
    def plot_cv(
        self,
        by: By = None,
        where: Filter | None = None,
        *,
        against: str = "sample_size",
        cv: str = "cv_full",
        domains: Mapping[str, Filter] | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
        components: bool = False,
    ) -> "Figure":
        """The log CV of `estimate`'s table against "sample_size" or "estimate", with the release thresholds."""
        from gmse_core.plots import cv_figure

        question = self._question(Asked.of(categories, measure, among, estimator, confidence))
        table = estimates.estimate_table(*find_rows(self._fitted, by, where, domains), question, components)
        return cv_figure(table, against, cv, self._project.thresholds, question.estimator.name)

    def plan(
        self,
        by: By = None,
        where: Filter | None = None,
        *,
        target: float | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        progress: Progress = quietly,
    ) -> pd.DataFrame:
        """The CVs at other sizes of the sample; or, for a `target` CV, the size that each cell needs."""
        question = self._question(Asked.of(categories, measure, among, estimator))
        curves = plan_table(*find_rows(self._fitted, by, where), question, progress)
        return curves if target is None else needed_sample(curves, fraction("target", target))

    def diagnostics(self, kind: str = "terms", by: str | None = None, *, progress: Progress = quietly) -> pd.DataFrame:
        """Of a kind: "summary", "terms", "calibration", "sparse", "benchmarks", "balance", or "residuals" `by` one."""
        from gmse_core.validation.tables import diagnostic_table

        return diagnostic_table(self._fitted, kind, by, progress)

    @spelling_checked
    def resample(
        self,
        method: str,
        *,
        estimator: str | None = None,
        replicates: int | None = None,
        seed: int = 0,
        workers: int | None = None,
        progress: Progress = quietly,
    ) -> "Replicates":
        """Refit the model under "bootstrap", "model", "design", "monte-carlo" or "holdout", to validate any domains."""
        from gmse_core.validation.replicates import resample

        return resample(self._fitted, method, estimator, replicates, seed, workers, progress)

    @spelling_checked
    def validate(
        self,
        method: str = "holdout",
        by: By = None,
        where: Filter | None = None,
        *,
        domains: Mapping[str, Filter] | None = None,
        categories: CategorySums | None = None,
        measure: str = "total",
        among: Sequence[str] | None = None,
        estimator: str | None = None,
        confidence: float = 0.95,
        replicates: int | None = None,
        seed: int = 0,
        workers: int | None = None,
        progress: Progress = quietly,
    ) -> pd.DataFrame:
        """`resample`, then `Replicates.validate`. "holdout" checks `cv_full`; the others, the paper's `cv`."""
        from gmse_core.validation.replicates import check_size

        # A mistake in the question should not cost a run.
        asked = Asked.of(categories, measure, among, confidence=confidence)
        question = self._question(asked)
        check_size(plain_rows("Validation", self._fitted, by, where, domains)[1], question)
        run = self.resample(
            method, estimator=estimator, replicates=replicates, seed=seed, workers=workers, progress=progress
        )
        return run._table(by, where, domains, asked, progress)
