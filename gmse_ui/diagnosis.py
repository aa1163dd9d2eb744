"""The Model page's diagnostics."""

import plotly.graph_objects as go
import streamlit as st

from gmse_core.engine import Engine
from gmse_core.model.multilevel.terms import term_name
from gmse_core.validation import diagnostics
from gmse_ui import charts
from gmse_ui.jobs import shared
from gmse_ui.results import figures
from gmse_ui.words import chart_text, percent, plain

_MOST_LEVELS, _MOST_TERMS, _MOST_FINDINGS = 25, 10, 6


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


def missed(engine: Engine) -> None:
    found = shared(engine, "findings", lambda _: diagnostics.findings(engine._fitted))
    clear = [item for item in found if item.suggestion]
    if not found:
        st.markdown("Nothing: the project has no external variable, and no pair of variables that the model lacks.")
        return
    if not clear:
        st.success(
            "The sample shows no variable or pair that the model clearly misses.", icon=":material/check_circle:"
        )
    for item in clear[:_MOST_FINDINGS]:
        term, moved = item.importance.term, percent(item.importance.moved)
        kind = "matters" if len(term) == 1 else "act together"
        st.markdown(
            f"**{plain(' and '.join(term))}** {kind} beyond the model, and move{'s' * (len(term) == 1)} about {moved} "
            f"of the units to another category. {plain(item.suggestion)}"
        )
    shown = [item.importance for item in found if item.suggestion or item in found[:_MOST_TERMS]][: 2 * _MOST_TERMS]
    figure = go.Figure()
    for is_clear, name, colour in ((True, "Clear in the sample", charts.BRAND), (False, "May be chance", "#B4BDC4")):
        rows = [position for position, item in enumerate(shown) if item.is_clear == is_clear]
        figure.add_bar(
            x=[shown[row].moved for row in rows],
            y=rows,
            orientation="h",
            name=name,
            marker={"color": colour, "pattern": {"shape": "" if is_clear else "/"}},
            customdata=[shown[row].deviation for row in rows],
            texttemplate="%{x:.1%}",
            textposition="outside",
            cliponaxis=False,
            hovertemplate="Standard deviation on the log odds: %{customdata:.2f}<extra></extra>",
        )
    figure.update_layout(
        barmode="overlay",
        xaxis={"title": "Units moved to another category, %", "tickformat": ".1%"},
        yaxis=charts.label_axis([term_name(item.term) for item in shown], 70) | {"autorange": "reversed"},
    )
    charts.show(figure, "terms", 110 + 26 * len(shown))
    left_out = len(engine._fitted.multilevel.left_out)
    st.caption(
        f"The {len(shown)} largest of the multilevel model's {len(found)} terms. All errors allow for them, and the "
        "multilevel estimate corrects for them."
        + (f" Errors also allow for {left_out} more, which the model has no room for." if left_out else "")
    )


def residuals(engine: Engine) -> None:
    names = [name for name in engine.variables if name not in engine.covariates]
    if not names:
        st.markdown("The project has no external variable.")
        return
    name = st.selectbox("Residuals by", names, width=300)
    scores = shared(engine, ("residuals", name), lambda _: diagnostics.residuals(engine._fitted, name))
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
