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
from gmse_core.validation.replicates import Replicates
from gmse_core.validation.verdict import compared_column, verdicts
from gmse_ui import charts, tables
from gmse_ui.jobs import Job, LatestJobs
from gmse_ui.results import file_name
from gmse_ui.selection import Selection
from gmse_ui.words import chart_text, plain

METHODS = {"bootstrap": "Bootstrap", "model": "Model-based", "design": "Design-based", "monte-carlo": "Monte Carlo"}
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
    seed: int
    job: Job[dict[str, Replicates | GmseError]]
    tables: LatestJobs = field(default_factory=LatestJobs)


def _resample(engine: Engine, methods: list[str], size: int, seed: int, progress: Progress) -> dict[str, Any]:
    results: dict[str, Replicates | GmseError] = {}
    for position, method in enumerate(methods):

        def report(done: float, step: str, position: int = position, name: str = METHODS[method]) -> None:
            progress((position + done) / len(methods), f"{name}: {step.lower()}")

        try:
            results[method] = engine.resample(method, replicates=size, seed=seed, progress=report)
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
        size = st.number_input("Replicates", 20, limits.REPLICATES, 1_000, 100, width=150, key="replicates", **kept)
        seed = st.number_input("Seed", 0, value=0, width=110, key="seed", **kept)
        if st.form_submit_button("Run", type="primary", icon=":material/play_arrow:") and methods:
            _cancel()
            st.session_state["run"] = Run(engine, seed, Job(partial(_resample, engine, methods, size, seed)))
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
    st.caption(
        "The linearised CV is the published one, which is too small for small domains even where the methods agree. "
        "Monte Carlo alone also checks the full CV, though not its area term."
    )


def chart(found: dict[str, pd.DataFrame]) -> None:
    figure, everything = go.Figure(), []
    looks = charts.styles(list(METHODS))
    for method, table in found.items():
        column = compared_column(method)
        rows = table[(table["cv"] > 1e-6) & (table[column] > 1e-6)]
        everything += [rows["cv"], rows[column]]
        figure.add_trace(
            charts.scatter_kind(len(rows))(
                x=rows["cv"],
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


def table_block(run: Run, selection: Selection, found: dict[str, pd.DataFrame]) -> None:
    first = next(iter(found.values()))
    labels = [*first.attrs["keys"], "category"]
    combined = pd.concat(list(found.values()), axis=1)
    combined = combined.loc[:, ~combined.columns.duplicated()]
    titles = {"cv": "CV, linearised"}
    for method in found:
        column = compared_column(method)
        if method == "bootstrap":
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
    for method, table in found.items():
        st.caption(plain(" ".join(table.attrs["notices"])))
        flags = ["--method", method, "--replicates", str(table.attrs["replicates"]), "--seed", str(run.seed)]
        st.code(selection.command(run.engine, "validate", *flags), language="bash", wrap_lines=True)
