"""The table as the public may see it. Pages and exports get this alone, so none can leak a withheld figure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats
from gmse_core.domain.filters import Filter, describe
from gmse_core.model.fitted import Fitted
from gmse_core.model.terms import model_terms
from gmse_core.release.judging import Judged
from gmse_core.release.rules import CAUTION, PASSES, PROTECTED, STATUS_OF_REASON, STATUSES, Rules
from gmse_core.table.frame import by_column
from gmse_core.table.question import Question

LIMITS_OF_PROTECTION = (
    "The rules protect one table against its own margins, and no more. They do not prevent differencing between "
    "tables, or with other sources; close bounds on a withheld figure; or learning a person's category where nearly "
    "all of a domain share it. A cell that is suppressed for its quality may follow from the margins."
)
_ESTIMATORS = {
    "expected": "each unit's fitted probabilities, added up",
    "multilevel": "observed values for sampled units, and for the others the probabilities of a multilevel model, "
    "which also learns from each area's and each group's own sample",
    "draw": "one random draw from the fitted model for each unit",
    "observed": "observed values for sampled units, and fitted probabilities for the others",
    "imputed": "counts of the values that the office has imputed; that model serves only to judge them",
}


@dataclass(frozen=True, eq=False)
class Release:
    title: str
    selection: str
    table: pd.DataFrame  # the dimensions, then the figures, status and reason
    order: Mapping[str, tuple[str, ...]]  # each dimension's column, with its levels and last its margin
    rules: Rules
    share: bool
    notes: tuple[str, ...]
    method: tuple[str, ...]
    provenance: Mapping[str, str]

    @property
    def dimensions(self) -> list[str]:
        return list(self.order)

    @property
    def totals(self) -> dict[str, str]:
        return {name: levels[-1] for name, levels in self.order.items()}

    def levels(self, name: str) -> list[str]:
        """A dimension's levels that the table has, in order."""
        present = set(self.table[name].unique())
        return [level for level in self.order[name] if level in present]

    @property
    def figures(self) -> list[str]:
        return ["estimate", self.rules.basis, "ci_low", "ci_high"]

    @property
    def subtitle(self) -> str:
        by = f", by {' and '.join(self.dimensions[:-1])}" if self.dimensions[:-1] else ""
        return f"{'Estimated shares' if self.share else 'Estimated number of units'}{by}. Covers: {self.selection}."

    def without_margins(self) -> "Release":
        inner = np.all([self.table[name] != label for name, label in self.totals.items()], axis=0)
        return replace(self, table=self.table[inner].reset_index(drop=True))

    def sliced(self, levels: Mapping[str, str]) -> "Release":
        """The part of the table at one level of some dimensions, with the statuses that it has in the whole."""
        if not levels:
            return self
        kept = np.all([self.table[name] == level for name, level in levels.items()], axis=0)
        order = {name: item for name, item in self.order.items() if name not in levels}
        table = self.table[kept].drop(columns=list(levels)).reset_index(drop=True)
        return replace(self, table=table, order=order, selection=describe(levels))


def publish(fitted: Fitted, judged: Judged, where: Filter | None, question: Question, rules: Rules) -> Release:
    # The margin over categories is the domain's size, which the register gives exactly.
    size = np.ones_like(judged.units) if question.share else judged.units
    reasons = np.column_stack([judged.reasons, np.where(judged.protected, PROTECTED, PASSES)]).ravel()
    statuses, width = STATUS_OF_REASON[reasons], len(question.columns) + 1

    def shown(name: str, margin: Floats) -> Floats:
        return np.where(statuses <= CAUTION, np.column_stack([judged.figures[name], margin]).ravel(), np.nan)

    step = 0.001 if question.share else rules.rounding
    values = {
        "estimate": np.floor(shown("estimate", size) / step + 0.5) * step,
        rules.basis: shown(rules.basis, 0 * size),
        # Intervals are rounded outwards.
        "ci_low": np.floor(shown("ci_low", size) / step + 1e-9) * step,
        "ci_high": np.ceil(shown("ci_high", size) / step - 1e-9) * step + 0.0,
    }
    texts = {"status": np.take(STATUSES, statuses), "reason": np.take(rules.reason_texts, reasons)}

    content, order = {}, dict[str, tuple[str, ...]]()
    axes = [
        (name, fitted.cells.variables[name].levels, np.repeat(codes, width))
        for name, codes in zip(judged.by, judged.codes.T, strict=True)
    ]
    for position, (name, levels, codes) in enumerate(
        [*axes, ("category", question.columns, np.tile(np.arange(width), len(size)))]
    ):
        column = by_column(name, {"category", *order, *values, *texts}) if position < len(axes) else name
        order[column] = (*levels, by_column("Total", levels))
        content[column] = pd.array(list(order[column]), dtype="str")[codes]
    table = pd.DataFrame(content | {name: column.round(3) for name, column in values.items()} | texts)
    return Release(
        title=fitted.title + (" (synthetic demo data)" if fitted.synthetic else ""),
        selection=describe(where),
        table=table,
        order=order,
        rules=rules,
        share=question.share,
        notes=(*judged.notices, *_notes(question, rules)),
        method=_method(fitted, question),
        provenance=provenance(fitted, rules, question.estimator),
    )


def _notes(question: Question, rules: Rules) -> list[str]:
    unit = "0.1%" if question.share else f"a multiple of {rules.rounding:,}" if rules.rounding > 1 else "whole units"
    return [f"Figures are rounded to {unit}, so they may not add up to their totals.", rules.sentence()]


def _method(fitted: Fitted, question: Question) -> tuple[str, ...]:
    project = fitted.project
    area = f"areas ({project.area}) and other " if project.area else ""
    return (
        f"The register covers every unit, but {project.outcome} is known only for a sample. A multinomial logistic "
        f"model was fitted to it. The estimates are {_ESTIMATORS[question.estimator]}."
        + " Units whose value is known from another source count as they are."
        * bool(project.known),
        "The coefficient of variation (CV) is the typical error as a percentage of the estimate. The full CV and the "
        f"{question.confidence * 100:g}% interval count the error of the fitted model, chance in the true total, and "
        f"differences between {area}groups that the model does not describe. Errors of coverage, linkage and "
        "measurement are not counted.",
        "The method extends the generalised mean squared error of Deliu, Falorsi, Falorsi, Chianella and Alleva "
        "(arXiv:2502.10182).",
    )


def provenance(fitted: Fitted, rules: Rules, estimator: str) -> dict[str, str]:
    project = fitted.project
    segments = fitted.cells.variables[project.segment].levels if project.segment else (None,)
    models = [
        (f"{segment}: " if segment else "")
        + (", ".join(" × ".join(term) for term in model_terms(project, segment)) or "intercept")
        for segment in segments
    ]
    roles = ("area", "cluster", "stratum", "psu", "known")
    extras = "".join(f"; {key} {name}" for key in roles if (name := getattr(project, key)))
    extras += f"; {len(project.impossible)} rules of impossible combinations" * bool(project.impossible)
    extras += "; weights used" * fitted.survey.is_weighted
    extras += f"; estimator {estimator}" * (estimator != "expected")
    return {
        "data_fingerprint": fitted.cells.fingerprint,
        "model": f"Multinomial logit of {project.outcome} on {'; '.join(models)}{extras}",
        "rules": f"{rules.sentence()} Rounding {rules.rounding}.",
        "version": software(),
    } | ({"data": "Synthetic demo data"} if fitted.synthetic else {})


def software() -> str:
    try:
        return f"GMSE Explorer {version('gmse-explorer')}"
    except PackageNotFoundError:
        return "GMSE Explorer, run from a checkout that is not installed"
