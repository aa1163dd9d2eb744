"""The Validation page's runs and results. A run belongs to one visitor's session."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gmse_core import limits
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.progress import Progress
from gmse_core.validation.replicates import MULTILEVEL_REPLICATES, REFITTED, Replicates
from gmse_core.validation.verdict import compared_column, linearised_column, verdicts
from gmse_ui import charts, tables
from gmse_ui.jobs import Job, LatestJobs
from gmse_ui.results import file_name
from gmse_ui.selection import Selection
from gmse_ui.view import ESTIMATORS, view_from_link
from gmse_ui.words import chart_text, plain

METHODS = {
    "bootstrap": "Bootstrap",
    "model": "Model-based",
    "design": "Design-based",
    "monte-carlo": "Monte Carlo",
    "holdout": "Held-out units",
}
_HELD_OUT = {
    "observed": "Sampled",
    "predicted": "Predicted, paper's",
    "predicted_multilevel": "Predicted, multilevel",
    "coverage": "Intervals that hold, paper's",
    "coverage_multilevel": "Intervals that hold, multilevel",
    "squared_error": "Squared error, paper's",
    "squared_error_multilevel": "Squared error, multilevel",
}
_REPLICATES = 1_000
_MONTE_CARLO = {
    "cv_full": "CV, full",
    "cv_realised": "CV against true totals",
    "coverage": "Coverage, published",
    "coverage_full": "Coverage, full",
    "coverage_full_se": "its simulation error",
    "length": "Length, published",
    "length_full": "Length, full",
    "gmse": "GMSE",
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
            "Methods", METHODS, ["bootstrap", "model"], format_func=METHODS.__getitem__, key="methods", **kept
        )
        linked = int(view_from_link(engine).estimator == "multilevel")
        estimator = st.selectbox(
            "Estimator", REFITTED, linked, ESTIMATORS.__getitem__, width=210, key="refitted", **kept
        )
        size = st.number_input(
            "Replicates", 20, limits.REPLICATES, None, 100, placeholder="Default", width=150, key="replicates", **kept
        )
        seed = st.number_input("Seed", 0, value=0, width=110, key="seed", **kept)
        if st.form_submit_button("Run", type="primary", icon=":material/play_arrow:") and methods:
            _cancel()
            size = size or (MULTILEVEL_REPLICATES if estimator == "multilevel" else _REPLICATES)
            work = partial(_resample, engine, methods, {"estimator": estimator, "replicates": size, "seed": seed})
            st.session_state["run"] = Run(engine, estimator, seed, Job(work))
    if "run" in st.session_state and st.session_state["run"].engine is not engine:
        _cancel()
    return st.session_state.get("run")


def results(run: Run, selection: Selection) -> dict[str, pd.DataFrame]:
    """Wait for the run, and for its table of this selection. Either can be cancelled."""
    button = st.empty()
    button.button("Cancel", icon=":material/stop:", on_click=_cancel)
    found = {}
    for method, replicates in run.job.wait().items():
        if isinstance(replicates, GmseError):
            st.warning(f"**{METHODS[method]}.** {plain(replicates)}", icon=":material/block:")
        else:
            found[method] = run.tables.result(method, selection, partial(_table, replicates, selection))
    button.empty()
    return found


def _table(replicates: Replicates, selection: Selection, progress: Progress) -> pd.DataFrame:
    return replicates.validate(selection.by, selection.where, progress=progress)


def show_verdicts(found: dict[str, pd.DataFrame]) -> None:
    for method, table in found.items():
        for verdict in verdicts(method, table):
            if verdict.agrees:
                st.success(plain(verdict.sentence), icon=":material/check_circle:")
            else:
                st.warning(plain(verdict.sentence), icon=":material/warning:")
    if set(found) - {"holdout"}:
        st.caption(
            "The linearised CV leaves out chance in the true total, so it is too small for small domains even where "
            "the methods agree. Monte Carlo also checks the full CV, with the fitted model as the truth. Held-out "
            "units check it on your own data."
        )


def chart(found: dict[str, pd.DataFrame]) -> None:
    figure, everything = go.Figure(), []
    looks = charts.styles(list(METHODS))
    for method, table in found.items():
        ours, column = linearised_column(table), compared_column(method)
        rows = table[(table[ours] > 1e-6) & (table[column] > 1e-6)]
        everything += [rows[ours], rows[column]]
        figure.add_trace(
            charts.scatter_kind(len(rows))(
                x=rows[ours],
                y=rows[column],
                mode="markers",
                name=METHODS[method],
                # Colours stand for categories on every page, so methods differ by shape.
                marker={"color": charts.ink(), "symbol": looks[method]["symbol"] + "-open", "size": 9},
                text=(tables.domain_names(rows) + " · " + rows["category"]).map(chart_text),
                hovertemplate="%{text}<br>Linearised %{x:.2%}, resampled %{y:.2%}",
            )
        )
    values = pd.concat(everything)
    ends = [values.min(), values.max()]
    figure.add_scatter(
        x=ends, y=ends, mode="lines", name="Perfect agreement", line={"color": charts.BRAND, "width": 1.5}
    )
    figure.update_layout(
        xaxis=charts.cv_axis(values, "Linearised CV, % (log scale)"),
        yaxis=charts.cv_axis(values, "Resampled CV, % (log scale)"),
    )
    charts.show(figure, "validation", 380)


def table_block(run: Run, found: dict[str, pd.DataFrame]) -> None:
    first = next(iter(found.values()))
    labels = [*first.attrs["keys"], "category"]
    combined = pd.concat(list(found.values()), axis=1)
    combined = combined.loc[:, ~combined.columns.duplicated()]
    titles = {"cv": "CV, linearised"} | ({"cv_cluster": "with clusters"} if "cv_cluster" in combined else {})
    for method in found:
        column = compared_column(method)
        if method == "bootstrap" and run.estimator != "multilevel":
            titles |= {"cv_bootstrap": "Bootstrap", column: "Bootstrap, register fixed"}
        titles |= {column: titles.get(column, METHODS[method]), f"{column}_se": "±"}
    tables.grid(combined[[*labels, "sample_size", "estimate", *titles]], titles)
    st.caption("± is the simulation's own standard error, in percentage points.")
    if "monte-carlo" in found:
        st.subheader("Monte Carlo: intervals, and the parts of the error")
        tables.grid(
            combined[[*labels, *_MONTE_CARLO]], _MONTE_CARLO, [name for name in _MONTE_CARLO if "coverage" in name]
        )
    tables.download_csv(combined, file_name(run.engine, "validation.csv"))


def held_out_block(run: Run, table: pd.DataFrame) -> None:
    st.subheader("Predictions of held-out units")
    rows, figure = table[table["parts"] > 0], go.Figure()
    for ending, name, symbol in (("", "The paper's", "circle-open"), ("_multilevel", "Multilevel", "cross-thin-open")):
        figure.add_trace(
            charts.scatter_kind(len(rows))(
                x=(rows[f"stated_error{ending}"] / rows["parts"]) ** 0.5,
                y=(rows[f"squared_error{ending}"] / rows["parts"]) ** 0.5,
                mode="markers",
                name=name,
                marker={"color": charts.BRAND if ending else charts.ink(), "symbol": symbol, "size": 9},
                text=(tables.domain_names(rows) + " · " + rows["category"]).map(chart_text),
                hovertemplate="%{text}<br>Stated %{x:,.1f}, real %{y:,.1f}",
            )
        )
    ends = [0, (rows["stated_error"] / rows["parts"]).max() ** 0.5]
    figure.add_scatter(x=ends, y=ends, mode="lines", name="As stated", line={"color": charts.ink(), "width": 1})
    figure.update_layout(
        xaxis={"title": "Stated error of a held-out count, units"}, yaxis={"title": "Real error, units"}
    )
    charts.show(figure, "holdout", 340)
    st.caption("Each point rests on five predictions, so points scatter around the line. Lower is more accurate.")
    shown = table[[*table.attrs["keys"], "category", *_HELD_OUT]]
    tables.grid(shown, _HELD_OUT, [name for name in _HELD_OUT if "coverage" in name])
    tables.download_csv(table, file_name(run.engine, "held-out.csv"))


def commands(run: Run, selection: Selection, found: dict[str, pd.DataFrame]) -> None:
    for method, table in found.items():
        st.caption(plain(" ".join(table.attrs["notices"])))
        flags = ["--method", method, "--seed", str(run.seed)]
        if method != "holdout":
            flags[2:2] = ["--replicates", str(table.attrs["replicates"])]
            flags += ["--estimator", run.estimator] * (run.estimator != run.engine.estimator)
        st.code(selection.command(run.engine, "validate", *flags), language="bash", wrap_lines=True)
