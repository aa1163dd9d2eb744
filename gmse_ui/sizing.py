"""The Planning page's blocks."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import build_domains
from gmse_core.engine import Engine
from gmse_core.table.planning import Plan, plan
from gmse_core.table.question import parse_question
from gmse_ui import charts, tables
from gmse_ui.jobs import shared
from gmse_ui.words import chart_text, percent, plain


def domain_plan(engine: Engine, where: Filter, estimator: str) -> Plan:
    domains, question = build_domains(engine._cells, None, where), parse_question(engine._fitted, estimator=estimator)
    return shared(
        engine,
        ("plan", repr(where), estimator),
        lambda progress: plan(engine._fitted, domains, question, None, progress),
    )


def chart(engine: Engine, found: Plan, target: float) -> None:
    fractions, figure = found.sizes / engine.units, go.Figure()
    # A log scale cannot show the CV of 0 that a census may give.
    values = np.where(found.cv_full[:, 0] > 1e-5, found.cv_full[:, 0], np.nan)
    for (category, style), curve in zip(charts.styles(engine.categories).items(), values.T, strict=True):
        figure.add_scatter(
            x=fractions,
            y=curve,
            mode="lines+markers",
            name=chart_text(category, 32),
            marker=style,
            line_color=style["color"],
            customdata=found.sizes,
            hovertemplate="CV %{y:.1%} with %{customdata:,.0f} sampled",
        )
    figure.add_hline(target, line={"dash": "dash", "color": charts.ink(), "width": 1})
    figure.add_vline(
        engine._cells.inclusion.sum() / engine.units, line={"dash": "dot", "color": charts.ink(), "width": 1}
    )
    figure.update_layout(
        xaxis=charts.cv_axis(pd.Series(fractions), "Sampling fraction of the whole register, % (log scale)"),
        yaxis=charts.cv_axis(pd.Series([*values.ravel(), target]), "Full CV, % (log scale)"),
    )
    charts.show(figure, "plan", 370)
    st.caption("The dotted line is today's sample, and the dashed one the target.")


def needed_table(engine: Engine, now: pd.DataFrame, found: Plan, target: float) -> None:
    needed, best = found.needed(target)[0], found.cv_full[-1, 0]
    out_of_reach = now["category"][np.isinf(needed)]
    if len(out_of_reach):
        st.warning(
            f"**No sample reaches a CV of {percent(target)}** for: {plain('; '.join(out_of_reach))}. What remains is "
            "chance in this domain's own total and what the covariates miss, which a better fit cannot remove. "
            "Use the multilevel estimate, widen the domain, merge categories, or add a covariate.",
            icon=":material/block:",
        )
    answers = {
        "Unknown: never sampled": np.isnan(needed),
        "Out of reach": np.isinf(needed),
        "Met, even by the smallest sample tried": needed <= np.ceil(found.sizes[0]),
        "Met already": now["cv_full"] <= target,
    }
    size = np.where(np.isfinite(needed), needed, np.nan)
    # Three significant digits: the plan rests on fitted probabilities, and is no more exact than that.
    step = 10 ** np.maximum(np.floor(np.log10(size)) - 2, 0)
    size = np.minimum(np.ceil(size / step) * step, engine.units)
    answer = np.select(list(answers.values()), list(answers), "Needs a larger sample")
    shown = now[["category", "estimate", "cv_full"]].assign(
        answer=answer, needed=size, fraction=size / engine.units, cv_best=best
    )
    titles = {
        "cv_full": "Full CV now",
        "answer": "Target",
        "needed": "Sample needed",
        "fraction": "of the register",
        "cv_best": "CV with everyone sampled",
    }
    tables.grid(shown, titles, ["fraction"])
    st.caption("The sample is that of the whole register, with today's design scaled up or down, and today's model.")
