"""The Model page's blocks."""

import pandas as pd
import streamlit as st

from gmse_core.engine import Engine
from gmse_core.model import report
from gmse_core.model.survey.report import summarise_design
from gmse_ui import tables
from gmse_ui.results import figures, file_name
from gmse_ui.words import percent, plain, whole


def summary(engine: Engine) -> None:
    model = engine._model
    n_terms, n_categories = model.coefficients.shape
    figures(
        [
            ("Register", whole(engine.units), f"units in {whole(len(engine._cells))} cells"),
            ("Sample", whole(engine.sample_size), f"{percent(engine.sample_size / engine.units)} of the register"),
            ("Coefficients", whole(n_terms * (n_categories - 1)), f"for {whole(len(model.design))} covariate patterns"),
            ("Fit", "Converged", f"in {model.convergence.iterations} Newton steps"),
        ]
    )
    external = [name for name in engine.variables if name not in engine.covariates]
    pi = engine._project.inclusion_probability
    st.markdown(
        f"A multinomial logit predicts **{plain(engine.outcome)}** ({n_categories} categories) from "
        f"**{plain(', '.join(engine.covariates) or 'an intercept alone')}**. "
        + (f"External variables, not in the model: {plain(', '.join(external))}. " if external else "")
        + (f"Inclusion probabilities come from {plain(pi)}." if pi else "")
    )
    st.caption(
        f"Maximum likelihood on the sample. Negative log-likelihood {model.convergence.negative_log_likelihood:,.3f}; "
        f"largest score per sampled unit {model.convergence.largest_score:.0e} (0 at the optimum)."
    )


def design(engine: Engine) -> None:
    found, project = summarise_design(engine._fitted), engine._project
    special = [f"{found.take_all_strata:,} taken whole"] * bool(found.take_all_strata)
    special += [f"{found.lonely_strata:,} with a single draw"] * bool(found.lonely_strata)
    strata = ("None", "no 'stratum' is set")
    if found.strata is not None:
        strata = (whole(found.strata), ", ".join(special) or f"from {project.stratum}")
    clusters = ("None", "units are taken as drawn one by one")
    if found.clusters is not None:
        clusters = (whole(found.clusters), f"{engine.sample_size / found.clusters:,.1f} sampled units in each")
    low, median, high = (f"{weight:,.1f}" for weight in found.weights)
    spread = f"90% from {low} to {high}; CV {percent(found.weight_cv)}" if found.weight_cv > 1e-6 else "all equal"
    effective = f"worth {whole(engine.sample_size / found.design_effect)} independent units"
    figures(
        [
            ("Strata", *strata),
            ("Sampled clusters" if project.cluster and not project.psu else "Primary sampling units", *clusters),
            ("Median weight", median, spread),
            ("Design effect", f"{found.design_effect:.2f}", effective),
        ]
    )
    st.caption(
        "The design effect is the multilevel model's: how much clusters, and the weights that it uses, raise the "
        "variance of what the covariates leave unexplained."
    )


def register_and_sample(engine: Engine) -> None:
    table = engine.estimate()
    shares = {
        "register_share": table["estimate"] / engine.units,
        "sample_size": table["sample_size"],
        "sample_share": table["sample_size"] / engine.sample_size,
    }
    titles = {"register_share": "Share of the register", "sample_share": "Share of the sample"}
    tables.grid(table[["category", "estimate"]].assign(**shares), titles, percents=list(titles))
    st.caption("The two shares differ where the sample's mix of covariates is not the register's.")


def coefficients(engine: Engine) -> None:
    default = engine.categories.index(report.largest_category(engine._cells))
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
    tables.grid(table.drop(columns="separated").assign(note=note), titles, formats=formats)
    st.caption(
        f"Reference levels: {plain(', '.join(engine._model.design.references) or 'none')}. "
        "Neither they nor the baseline change any total or error."
    )


def sparse_cells(engine: Engine) -> None:
    table = report.sparse_cells(engine._cells, engine.covariates)
    if table.empty:
        st.markdown(f"Every category has {report.SPARSE_COUNT} or more sampled units at every covariate level.")
        return
    st.markdown(
        f"These have fewer than {report.SPARSE_COUNT} sampled units, and {(table['sample_size'] == 0).sum():,} "
        "have none. Estimates that rest on them are weak; merging levels helps."
    )
    titles = {
        "covariate": "Covariate",
        "level": "Level",
        "level_sample": "Sampled at this level",
        "units": "Units at this level",
    }
    tables.grid(table, titles)
