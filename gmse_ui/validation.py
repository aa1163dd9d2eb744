"""The Validation page's runs and results. A run belongs to one visitor's session."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError, Replicates
from gmse_core.dashboard import ESTIMATORS, REPLICATES, Progress, settings_of
from gmse_core.validation import FORMULA_ONLY, REFITTED, compared_column, default_replicates, verdicts
from gmse_ui.charts.agreement import agreement_chart
from gmse_ui.charts.held_out import held_out_chart
from gmse_ui.session.engine import file_name
from gmse_ui.session.jobs import Job, LatestJobs
from gmse_ui.widgets import plots, tables
from gmse_ui.widgets.filters import Selection
from gmse_ui.widgets.options import view_from_link
from gmse_ui.widgets.rates import rate_arguments, rate_title
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

METHODS = {
    "holdout": "Held-out units",
    "bootstrap": "Bootstrap",
    "model": "Model-based",
    "design": "Design-based",
    "monte-carlo": "Monte Carlo",
}
_WHEN = """**Held-out units** checks the full CV, which is published. It predicts each part of your own sample from the
rest, for both estimators, and alone does not assume the model.

The others check the paper's formula, with the estimator and the replicates chosen here:

**Bootstrap** redraws the sampled units. It is the usual check of the formula.

**Model-based** redraws their outcomes from the fitted model.

**Design-based** redraws the sample by its design. Use it with strata or primary sampling units.

**Monte Carlo** simulates whole populations from the model, so it also checks the intervals if that model is true."""
_HELD_OUT = {
    "observed": "Sampled",
    "predicted": "Predicted, paper's",
    "predicted_multilevel": "Predicted, multilevel",
    "coverage": "Intervals that hold, paper's",
    "coverage_multilevel": "Intervals that hold, multilevel",
    "squared_error": "Squared error, paper's",
    "squared_error_multilevel": "Squared error, multilevel",
}
_MONTE_CARLO = {
    "cv_full": "Full CV",
    "cv_realised": "CV against true totals",
    "coverage": "Coverage, model only",
    "coverage_full": "Coverage, full",
    "coverage_full_se": "its simulation error",
    "length": "Length, model only",
    "length_full": "Length, full",
    "gmse": "Model-only GMSE",
    "expected_model_variance": "Model variance",
    "outcome_variance": "Outcome variance",
    "design_variance": "Design variance",
}


@dataclass
class Run:
    engine: Engine
    estimator: str
    seed: int
    job: Job[dict[str, Replicates | GmseError]]
    tables: LatestJobs = field(default_factory=LatestJobs)


def _resample(engine: Engine, methods: list[str], options: dict[str, Any], progress: Progress) -> dict[str, Any]:
    results: dict[str, Replicates | GmseError] = {}
    for position, method in enumerate(methods):

        def report(done: float, step: str, position: int = position, name: str = METHODS[method]) -> None:
            progress((position + done) / len(methods), f"{name}: {step.lower()}")

        try:
            results[method] = engine.resample(method, **options, progress=report)
        except GmseError as error:  # one method's refusal does not stop the others
            results[method] = error
    return results


def _cancel() -> None:
    if run := st.session_state.pop("run", None):
        run.job.cancel()
        run.tables.cancel()


def controls(engine: Engine) -> Run | None:
    with st.form("validation"), st.container(horizontal=True, vertical_alignment="bottom"):
        kept: dict[str, Any] = {"persist_state": "session"}
        methods = st.multiselect(
            "Methods",
            ["holdout"] if settings_of(engine).has_quantity or not settings_of(engine).linked else METHODS,
            ["holdout"],
            format_func=METHODS.__getitem__,
            help=_WHEN,
            key="methods",
            **kept,
        )
        linked = REFITTED.index(ESTIMATORS[view_from_link(engine).estimator].validated_as)
        estimator = st.selectbox(
            "Estimator", REFITTED, linked, lambda name: ESTIMATORS[name].label, width=210, key="refitted", **kept
        )
        size = st.number_input(
            "Replicates", 20, REPLICATES, None, 100, placeholder="Default", width=150, key="replicates", **kept
        )
        seed = st.number_input("Seed", 0, value=0, width=110, key="seed", **kept)
        if st.form_submit_button("Run", type="primary", icon=":material/play_arrow:") and methods:
            _cancel()
            size = size or default_replicates("bootstrap", estimator)  # one number serves all the chosen methods
            work = partial(_resample, engine, methods, {"estimator": estimator, "replicates": size, "seed": seed})
            st.session_state["run"] = Run(engine, estimator, seed, Job(work))
    if "run" in st.session_state and st.session_state["run"].engine is not engine:
        _cancel()
    return st.session_state.get("run")


def results(run: Run, selection: Selection, view: View) -> dict[str, pd.DataFrame]:
    """Wait for the run, and for its table of this selection. Either can be cancelled."""
    button = st.empty()
    button.button("Cancel", icon=":material/stop:", on_click=_cancel)
    found, asked = {}, {"categories": view.asked.keywords["categories"], **rate_arguments(view.among)}
    asked |= {"measure": view.measure} if view.has_values else {}
    for method, replicates in run.job.wait().items():
        if isinstance(replicates, GmseError):
            st.warning(f"**{METHODS[method]}.** {plain(replicates)}", icon=":material/block:")
        else:
            found[method] = run.tables.result(method, (selection, asked), partial(_table, replicates, selection, asked))
    button.empty()
    return found


def _table(replicates: Replicates, selection: Selection, asked: dict[str, Any], progress: Progress) -> pd.DataFrame:
    return replicates.validate(selection.by, selection.where, **asked, progress=progress)


def _show_verdicts(method: str, table: pd.DataFrame) -> None:
    """Green is for the published figure alone."""
    for verdict in verdicts(method, table):
        text = f"**{plain(verdict.conclusion)}**  \n" * bool(verdict.conclusion) + plain(verdict.evidence)
        if not verdict.agrees:
            show, icon = (st.info, "info") if verdict.is_harmless else (st.warning, "warning")
        else:
            show, icon = (st.success, "check_circle") if method == "holdout" else (st.info, "functions")
        show(text, icon=f":material/{icon}:")


def formula_block(run: Run, by: Sequence[str], found: dict[str, pd.DataFrame]) -> None:
    st.subheader("The paper's formula, by resampling")
    st.caption(FORMULA_ONLY)
    for method, table in found.items():
        _show_verdicts(method, table)
    plots.show(agreement_chart(found, METHODS), "validation", 380)
    first = next(iter(found.values()))
    labels = [*first.attrs["keys"], "category"]
    names = tables.key_titles(run.engine, first, by)
    combined = pd.concat(list(found.values()), axis=1)
    combined = combined.loc[:, ~combined.columns.duplicated()]
    titles = {"cv": "CV, linearised"} | ({"cv_cluster": "with clusters"} if "cv_cluster" in combined else {})
    for method in found:
        column = compared_column(method)
        if method == "bootstrap" and ESTIMATORS[run.estimator].has_papers_cv:
            titles |= {"cv_bootstrap": "Bootstrap", column: "Bootstrap, register fixed"}
        titles |= {column: titles.get(column, METHODS[method]), f"{column}_se": "±"}
    rate = rate_title(first)
    tables.grid(combined[[*labels, "sample_size", "estimate", *titles]], titles | names | rate, list(rate))
    st.caption("± is the simulation's own standard error, in percentage points.")
    if "monte-carlo" in found:
        st.subheader("Monte Carlo: intervals, and the parts of the error")
        tables.grid(
            combined[[*labels, *_MONTE_CARLO]],
            _MONTE_CARLO | names,
            [name for name in _MONTE_CARLO if "coverage" in name or (rate and "length" in name)],
        )
    tables.download_csv(combined, file_name(run.engine, "validation.csv"))


def held_out_block(run: Run, by: Sequence[str], table: pd.DataFrame) -> None:
    st.subheader("The published error, on held-out units")
    _show_verdicts("holdout", table)
    plots.show(held_out_chart(table), "holdout", 340)
    st.caption("Each point rests on five predictions, so points scatter around the line. Lower is more accurate.")
    shown = table[[*table.attrs["keys"], "category", *_HELD_OUT]]
    tables.grid(
        shown,
        _HELD_OUT | tables.key_titles(run.engine, table, by),
        [name for name in _HELD_OUT if "coverage" in name or ("among" in table.attrs and "error" not in name)],
    )
    tables.download_csv(table, file_name(run.engine, "held-out.csv"))


def commands(run: Run, selection: Selection, view: View, found: dict[str, pd.DataFrame]) -> None:
    # The page checks totals or rates at the usual level, with the run's estimator, whatever else the link says.
    checked = replace(
        view, share=view.share and bool(view.among or view.has_values), estimator=run.engine.estimator, confidence=0.95
    )
    for method, table in found.items():
        st.caption(plain(" ".join(table.attrs["notices"])))
        flags = ["--method", method, "--seed", str(run.seed)]
        if method != "holdout":
            flags[2:2] = ["--replicates", str(table.attrs["replicates"])]
            flags += ["--estimator", run.estimator] * (run.estimator != run.engine.estimator)
        flags += checked.flags(run.engine)
        st.code(selection.command(run.engine, "validate", *flags), language="bash", wrap_lines=True)
