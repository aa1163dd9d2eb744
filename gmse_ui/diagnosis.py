"""The Model page's diagnostics."""

import plotly.graph_objects as go
import streamlit as st

from gmse_core.engine import Engine
from gmse_core.validation import diagnostics
from gmse_ui import charts
from gmse_ui.jobs import shared
from gmse_ui.results import figures
from gmse_ui.words import chart_text, percent, plain

_MOST_LEVELS = 25


def prediction(engine: Engine) -> None:
    found = shared(engine, "prediction", lambda progress: diagnostics.cross_validate(engine._fitted, progress))
    gain = 1 - found.log_loss / found.intercept_log_loss
    figures(
        [
            (
                "Log loss of the model",
                f"{found.log_loss:.3f}",
                f"{diagnostics.FOLDS}-fold cross-validation; lower is better",
            ),
            ("Without covariates", f"{found.intercept_log_loss:.3f}", "an intercept-only model"),
            ("Gain", percent(gain), "of the log loss" if gain > 0 else "the covariates do not help"),
        ]
    )
    if found.not_converged:
        st.warning(f"{found.not_converged} of the folds did not converge, so the log loss may be too high.")
    figure = go.Figure()
    figure.add_scatter(
        x=[0, 1], y=[0, 1], mode="lines", showlegend=False, line={"color": charts.ink(), "dash": "dash", "width": 1}
    )
    for category, style in charts.styles(engine.categories).items():
        rows = found.calibration[found.calibration["category"] == category]
        figure.add_scatter(
            x=rows["predicted"],
            y=rows["observed"],
            mode="markers",
            name=chart_text(category, 32),
            marker=style | {"size": 9},
        )
    figure.update_layout(
        xaxis={"title": "Predicted probability, %", "tickformat": ".0%"},
        yaxis={"title": "Observed share, %", "tickformat": ".0%"},
    )
    charts.show(figure, "calibration", 360)
    st.caption("Held-out units in up to ten groups for each category. Points on the dashed line are well calibrated.")


def external(engine: Engine) -> None:
    checks = shared(engine, "external", lambda _: diagnostics.check_external(engine._fitted))
    if not checks:
        st.markdown("The project has no external variable.")
        return
    for check in checks:
        show, icon = (st.warning, "warning") if check.matters else (st.success, "check_circle")
        show(f"**{plain(check.variable)}.** {check.suggestion}", icon=f":material/{icon}:")
    by_name = {check.variable: check for check in checks}
    scores = by_name[st.selectbox("Residuals by", by_name, width=300)].residuals
    shown = scores[scores.index.isin(scores.abs().max(axis=1).nlargest(_MOST_LEVELS).index)]
    figure = go.Figure(
        go.Heatmap(
            z=shown.to_numpy(),
            text=shown.map(lambda score: f"{score:+z.1f}", na_action="ignore").fillna("").to_numpy(),
            texttemplate="%{text}",
            zmin=-4,
            zmax=4,
            colorscale=[[0, "#D55E00"], [0.3, "#F7F7F7"], [0.7, "#F7F7F7"], [1, "#0072B2"]],
            showscale=False,
            hoverinfo="skip",
            xgap=2,
            ygap=2,
        )
    )
    figure.update_layout(
        xaxis=charts.label_axis(list(shown.columns), 16) | {"side": "top"},
        yaxis=charts.label_axis(list(shown.index)) | {"autorange": "reversed"},
    )
    charts.show(figure, "residuals", 70 + 26 * len(shown))
    part = f" Shown: the {len(shown)} most extreme of {len(scores):,} levels." if len(shown) < len(scores) else ""
    st.caption(f"Sampled less predicted, in standard errors. Beyond ±3 is rare, unless few units are expected.{part}")
