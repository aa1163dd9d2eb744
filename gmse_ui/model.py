"""The Model page's blocks."""

import re
from collections.abc import Iterable
from functools import partial

import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import SPARSE_COUNT, settings_of
from gmse_core.validation import FOLDS
from gmse_ui.charts.calibration import calibration_chart
from gmse_ui.charts.residuals import residuals_chart
from gmse_ui.charts.terms import terms_chart
from gmse_ui.session.cache import shared, table_of
from gmse_ui.session.engine import file_name
from gmse_ui.widgets import advice, benchmarks, frame, notes, plots, tables
from gmse_ui.words import percent, plain, whole

_MOST_LEVELS = 200
_MOST_LEVELS, _MOST_TERMS, _MOST_FINDINGS = 25, 10, 6


def _summary(engine: Engine) -> pd.Series:
    return table_of(engine, "diagnostics", "summary").iloc[0]


def _names(engine: Engine, names: Iterable[str], joint: str = ", ") -> str:
    return joint.join(map(engine.label, names))


def _labelled(engine: Engine, terms: Iterable[str]) -> list[str]:
    """Terms such as "age_class=70+ × income", with the variables' labels."""
    names = re.compile(f"(?:^|(?<=: )|(?<= × ))({'|'.join(map(re.escape, engine.covariates))})(?==| × |$)")
    return [names.sub(lambda found: engine.label(found[1]), term) for term in terms]


def summary(engine: Engine) -> None:
    found = _summary(engine)
    if engine.period:
        st.markdown(
            f"Each period has its own paper's model. The register and the sample are those of "
            f"**{plain(engine.levels(engine.period)[-1])}**; cells, coefficients and the design are of all periods."
        )
    frame.figures(
        [
            ("Register", whole(engine.units), f"units{';' if engine.period else ' in'} {whole(found.cells)} cells"),
            ("Sample", whole(engine.sample_size), f"{percent(engine.sample_size / engine.units)} of the register"),
            ("Coefficients", whole(found.coefficients), f"for {whole(found.patterns)} covariate patterns"),
            ("Fit", "Converged", f"in {found.iterations} Newton steps"),
        ]
    )
    external = [name for name in engine.variables if name not in engine.covariates]
    kind = (
        "its place in the distribution" if settings_of(engine).has_quantity else f"{len(engine.categories)} categories"
    )
    st.markdown(
        f"A multinomial logit predicts **{plain(engine.label(engine.outcome))}** ({kind}) "
        f"from **{plain(_names(engine, engine.covariates) or 'an intercept alone')}**. "
        + (f"External variables, not in the model: {plain(_names(engine, external))}." if external else "")
    )


@frame.part
def details(engine: Engine) -> None:
    parts = {"What it misses": _missed, "The sample": _sample}
    parts |= {} if settings_of(engine).linked else {"Survey and table": _balance}
    of_categories = {
        "Predictions": _prediction,
        "Residuals": _residuals,
        "Coefficients": _coefficients,
        "Sparse cells": _sparse_cells,
    } | ({"Benchmarks": benchmarks.moves} if "benchmarked" in engine.estimators else {})
    parts |= {} if settings_of(engine).has_quantity else of_categories
    frame.tabs("model", {name: partial(draw, engine) for name, draw in parts.items()})


def _missed(engine: Engine) -> None:
    found = table_of(engine, "diagnostics", "terms")
    if found.empty:
        st.markdown("Nothing: the project has no external variable, and no pair of variables that the model lacks.")
        return
    if not found["is_clear"].any():
        st.success(
            "The sample shows no variable or pair that the model clearly misses.", icon=":material/check_circle:"
        )
    advice.findings(engine, found[found["is_clear"]][:_MOST_FINDINGS])
    for item in found[found["context"].notna()].itertuples():
        (place,), label = item.term, engine.label
        names = " and ".join("size" if name == place else label(name) for name in item.context_variables)
        st.markdown(
            f"What the register knows of each **{plain(label(place))}** explains about {item.context:.0%} of how they "
            f"differ, most of all {plain(names)}. The multilevel estimate uses that, also where there is no sample."
        )
    shown = found[found["is_clear"] | (found.index < _MOST_TERMS)][: 2 * _MOST_TERMS]
    plots.show(
        terms_chart(shown, [_names(engine, term, " × ") for term in shown["term"]]), "terms", 110 + 26 * len(shown)
    )
    left_out = _summary(engine).terms_left_out
    st.caption(
        f"The {len(shown)} largest of the multilevel model's {len(found)} terms. All errors allow for them, and the "
        "multilevel estimate corrects for them."
        + (f" Errors also allow for {left_out} more, which the model has no room for." if left_out else "")
    )


def _balance(engine: Engine) -> None:
    found = table_of(engine, "diagnostics", "balance")
    if not found["differs"].any():
        st.success(
            "The weighted survey differs from the table by no more than chance allows.", icon=":material/check_circle:"
        )
    found = found.sort_values("score", key=abs, ascending=False)[:_MOST_LEVELS]
    shown = {
        "Variable": found["variable"].map(engine.label),
        "Level": found["level"],
        "In the table": found["register_share"].map(percent),
        "In the weighted survey": found["sample_share"].map(percent),
        "Sampled": found["sample_size"],
        "Clearly differs": found["differs"].map({True: "Yes", False: ""}),
    }
    st.dataframe(shown, hide_index=True)
    st.caption("The levels that differ most, against their sampling error. The table's counts are taken as exact.")


def _sample(engine: Engine) -> None:
    found, project = _summary(engine), settings_of(engine)
    special = [f"{found.take_all_strata:,} taken whole"] * bool(found.take_all_strata)
    special += [f"{found.lonely_strata:,} with a single draw"] * bool(found.lonely_strata)
    strata = ("None", "no column has that role")
    if found.strata is not None:
        strata = (
            whole(found.strata),
            ", ".join(special) or f"from {notes.labels_of(engine).get(project.stratum or '')}",
        )
    clusters = ("None", "units are taken as drawn one by one")
    if found.clusters is not None:
        clusters = (whole(found.clusters), f"{found.cluster_size:,.1f} sampled units in each")
    low, median, high = (f"{weight:,.1f}" for weight in (found.weight_low, found.weight_median, found.weight_high))
    spread = f"90% from {low} to {high}; CV {percent(found.weight_cv)}" if found.weight_cv > 1e-6 else "all equal"
    effective = f"worth {whole(engine.sample_size / found.design_effect)} independent units"
    frame.figures(
        [
            ("Strata", *strata),
            ("Sampled clusters" if project.cluster and not project.psu else "Primary sampling units", *clusters),
            ("Median weight", median, spread),
            ("Design effect", f"{found.design_effect:.2f}", effective),
        ]
    )
    st.caption(
        "The design effect is the multilevel model's: how much clusters, and the weights that it uses, raise the "
        "variance of what the covariates leave unexplained. For the median and its range, sampled units that agree "
        "in every variable count with their mean weight."
    )
    if project.has_quantity:
        return
    table = table_of(engine, "estimate")
    shares = {
        "register_share": table["estimate"] / engine.units,
        "sample_size": table["sample_size"],
        "sample_share": table["sample_size"] / engine.sample_size,
    }
    titles = {"register_share": "Share of the register", "sample_share": "Share of the sample"}
    tables.grid(table[["category", "estimate"]].assign(**shares), titles, percents=list(titles))
    st.caption("The two shares differ where the sample's mix of covariates is not the register's.")


def _prediction(engine: Engine) -> None:
    table = shared(engine, "calibration", lambda progress: engine.diagnostics("calibration", progress=progress))
    loss, bare = table.attrs["log_loss"], table.attrs["intercept_log_loss"]
    frame.figures(
        [
            ("Log loss of the model", f"{loss:.3f}", f"{FOLDS}-fold cross-validation; lower is better"),
            ("Without covariates", f"{bare:.3f}", "an intercept-only model"),
            ("Gain", percent(1 - loss / bare), "of the log loss" if loss < bare else "the covariates do not help"),
        ]
    )
    if failed := table.attrs["not_converged"]:
        st.warning(f"{failed} of the folds did not converge, so the log loss may be too high.")
    plots.show(calibration_chart(table, engine.categories), "calibration", 360)
    st.caption("Held-out units in up to ten groups for each category. Points on the dashed line are well calibrated.")


def _residuals(engine: Engine) -> None:
    names = [name for name in engine.variables if name not in engine.covariates]
    if not names:
        st.markdown("The project has no external variable.")
        return
    name = st.selectbox("Residuals by", names, format_func=engine.label, width=300)
    scores = table_of(engine, "diagnostics", "residuals", name)
    shown = scores[scores.index.isin(scores.abs().max(axis=1).nlargest(_MOST_LEVELS).index)]
    plots.show(residuals_chart(shown), "residuals", 70 + 26 * len(shown))
    part = f" Shown: the {len(shown)} most extreme of {len(scores):,} levels." if len(shown) < len(scores) else ""
    st.caption(f"Sampled less predicted, in standard errors. Beyond ±3 is rare, unless few units are expected.{part}")


def _coefficients(engine: Engine) -> None:
    found, default = _summary(engine), int(table_of(engine, "estimate")["sample_size"].argmax())
    with st.container(horizontal=True, vertical_alignment="bottom", horizontal_alignment="distribute"):
        table = engine.coefficients(st.selectbox("Baseline category", engine.categories, default, width=300))
        tables.download_csv(table, file_name(engine, "coefficients.csv"))
    note = pd.Series("", index=table.index).mask(table["separated"], "Infinite (separation)")
    titles = {
        "term": "Term",
        "coefficient": "Coefficient (log odds)",
        "standard_error": "Standard error",
        "note": "Note",
    }
    formats = {"coefficient": "%.3f", "standard_error": "%.3f"}
    tables.grid(
        table.drop(columns="separated").assign(term=_labelled(engine, table["term"]), note=note),
        titles,
        formats=formats,
    )
    st.caption(
        f"Reference levels: {plain(', '.join(_labelled(engine, found.references)) or 'none')}. "
        "Neither they nor the baseline change any total or error. "
        f"Negative log-likelihood {found.negative_log_likelihood:,.3f}; "
        f"largest score per sampled unit {found.largest_score:.0e} (0 at the optimum)."
    )


def _sparse_cells(engine: Engine) -> None:
    table = table_of(engine, "diagnostics", "sparse")
    if table.empty:
        st.markdown(f"Every category has {SPARSE_COUNT} or more sampled units at every covariate level.")
        return
    st.markdown(
        f"These have fewer than {SPARSE_COUNT} sampled units, and {(table['sample_size'] == 0).sum():,} "
        "have none. Estimates that rest on them are weak; merging levels helps."
    )
    titles = {
        "covariate": "Covariate",
        "level": "Level",
        "level_sample": "Sampled at this level",
        "units": "Units at this level",
    }
    tables.grid(table.assign(covariate=table["covariate"].map(engine.label)), titles)
