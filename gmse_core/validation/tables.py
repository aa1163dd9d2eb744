"""The diagnostics of a fit, as tables."""

from dataclasses import asdict

import pandas as pd

from gmse_core.errors import unknown
from gmse_core.model import report
from gmse_core.model.fitted import Fitted
from gmse_core.model.survey.balance import balance_table
from gmse_core.model.survey.summary import summarise_design
from gmse_core.progress import Progress
from gmse_core.table.benchmark_moves import benchmark_table

KINDS = ("summary", "terms", "calibration", "residuals", "sparse", "benchmarks", "balance")


def diagnostic_table(fitted: Fitted, kind: str, by: str | None, progress: Progress) -> pd.DataFrame:
    if kind not in KINDS:
        raise unknown("kind of diagnostics", kind, KINDS)
    if kind not in ("summary", "terms", "balance"):
        fitted.project.refuse_quantity(f"The diagnostics '{kind}'", "Use 'summary' or 'terms', or validate().")
    if kind == "summary":
        return pd.DataFrame([_summary(fitted)])
    if kind == "balance":
        return balance_table(fitted.register)
    if kind == "benchmarks":
        return benchmark_table(fitted)
    if kind == "sparse":
        return report.sparse_cells(fitted.register, fitted.project.predictors)
    from gmse_core.validation import diagnostics  # scikit-learn is slow to import

    if kind == "residuals":
        return diagnostics.residuals(fitted, fitted.register.variable(by or fitted.project.area or "").name)
    if kind == "calibration":
        found = diagnostics.cross_validate(fitted, progress)
        found.calibration.attrs = {key: value for key, value in vars(found).items() if key != "calibration"}
        return found.calibration
    rows = [asdict(item.importance) | {"suggestion": item.suggestion} for item in diagnostics.findings(fitted)]
    return pd.DataFrame(
        rows, columns=["term", "levels", "deviation", "moved", "is_clear", "suggestion", "context", "context_variables"]
    )


def _summary(fitted: Fitted) -> dict[str, object]:
    model, design = fitted.model, asdict(summarise_design(fitted.project, fitted.survey, fitted.multilevel))
    return {
        "cells": len(fitted.register),
        "patterns": len(model.design),
        "coefficients": len(model.design.terms) * (len(fitted.register.categories) - 1),
        "references": model.design.references,
        **asdict(model.convergence),
        "terms_left_out": len(fitted.multilevel.left_out),
        **dict(zip(("weight_low", "weight_median", "weight_high"), design.pop("weights"), strict=True)),
        **design,
    }
