"""The Planning page's blocks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import ESTIMATORS
from gmse_core.release import share_text
from gmse_core.table import TablePlan, may_be_empty
from gmse_ui.charts.plan import cv_chart, share_chart
from gmse_ui.session import link
from gmse_ui.session.cache import shared, table_of
from gmse_ui.session.engine import file_name
from gmse_ui.widgets import frame, plots, tables
from gmse_ui.widgets.filters import Selection
from gmse_ui.widgets.view import View
from gmse_ui.words import percent, plain, whole

_USUAL_TARGET, _LEAST_TARGET = 0.05, 0.001
# Each cell is worked out for about 18 sizes of sample.
_MOST_CELLS = 20_000
_MOST_NAMED = 3
_MULTIPLES = (0.25, 0.5, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500)


def target_option() -> float:
    """The target CV, which is a fraction in the link and a percentage on the screen."""
    text = (link.values("target") or [str(_USUAL_TARGET)])[0]
    try:
        target = float(text)
    except ValueError:
        target = np.nan
    if not _LEAST_TARGET <= target <= 1:
        wanted = f"a fraction from {_LEAST_TARGET} to 1, such as 0.1 for a CV of 10%"
        raise link.LinkError(f"'target' in this link must be {wanted}, not '{text[:40]}'.", "target")
    binding = link.bind("target", round(target * 100, 10), lambda new: {"target": [f"{new / 100:.10g}"]})
    st.number_input("Target CV, %", _LEAST_TARGET * 100, 100.0, step=1.0, format="%g", width=160, **binding)
    return target


def _question(selection: Selection, view: View) -> dict[str, Any]:
    asked = {name: value for name, value in view.asked.keywords.items() if name != "confidence"}
    return {"by": selection.by, "where": selection.where, **asked}


def table_today(engine: Engine, selection: Selection, view: View) -> pd.DataFrame:
    table = table_of(engine, "estimate", **_question(selection, view))
    if len(table) > _MOST_CELLS:
        raise GmseError(
            f"This table has {len(table):,} cells, and this page plans {_MOST_CELLS:,} at most. Break down by fewer "
            "variables, filter first, or use the library's Engine.plan."
        )
    return table


def plan_for(engine: Engine, selection: Selection, view: View, target: float) -> TablePlan:
    asked = _question(selection, view)
    curves = shared(engine, ("plan", repr(asked)), lambda progress: engine.plan(**asked, progress=progress))
    return TablePlan.of(curves.copy(), target)


def _rounded_up(plan: TablePlan, sizes: Any) -> Any:
    """To two significant digits: a plan rests on today's fit, and is no more exact than that. NaN for no size."""
    sizes = np.where(np.isfinite(sizes), sizes, np.nan)
    step = 10 ** np.maximum(np.floor(np.log10(sizes)) - 1, 0)
    return np.minimum(np.ceil(sizes / step) * step, plan.units)


def _cells(number: int) -> str:
    return f"{number:,} cell{'s' * (number != 1)}"


def answer(plan: TablePlan, now: pd.DataFrame, view: View) -> None:
    """In words: how the table fares today, and the sample that nine in ten of its cells need."""
    n_cells, target = len(plan.cells), f"{plan.target * 100:g}%"
    today, census = plan.n_met(np.array([plan.today, plan.units]))
    most = "every cell" if plan.n_wanted == n_cells else "nine in ten cells"
    size = _rounded_up(plan, plan.sample_needed)
    sentence = (
        f"**{today:,} of {_cells(n_cells)} ({share_text(today / n_cells)}) meet a CV of {target}** with today's sample "
        f"of about {whole(plan.today)}."
    )
    if today < plan.n_wanted and np.isfinite(reached := plan.cv_of_nine_in_ten):
        sentence += f" That sample is enough for a CV of {percent(np.ceil(reached * 1000) / 1000)} in {most}."
    st.markdown(sentence)
    if today >= plan.n_wanted:
        least = f"about {whole(min(size, plan.today))}" if plan.sample_needed > plan.smallest + 1 else "a tenth of it"
        st.success(f"**Today's sample is enough** for {most}, and so would be {least}.", icon=":material/check_circle:")
    elif np.isfinite(size):
        n_small = 0 if view.has_values else int(may_be_empty(now).sum())
        doubt = f" Even that may fall short: {_cells(n_small)} may have no unit at all, and then no CV."
        st.info(
            f"**For {most}, the sample must be about {whole(size)}.** That is {size / plan.today:,.1f} times today's, "
            f"and {percent(size / plan.units, 0 if size > plan.units / 10 else 1)} of the register."
            + doubt
            * bool(n_small and n_small + now["cv_full"].isna().sum() > n_cells - plan.n_wanted),
            icon=":material/groups:",
        )
    else:
        st.warning(
            f"**No sample reaches a CV of {target}** in {most}. With everyone sampled, {census:,} of {n_cells:,} can "
            f"be counted on to meet it. {_why_not(plan, view)}",
            icon=":material/block:",
        )


def _why_not(plan: TablePlan, view: View) -> str:
    needed, reasons = plan.cells["sample_needed"], []
    if np.isinf(needed).any():
        reasons.append(
            "This estimate keeps the error of what its model misses, and chance in a domain's own total, which a "
            "better fit cannot remove. Other cells meet the target only where the model happens to fit."
        )
        reasons += ["The multilevel estimate learns from every added unit."] * (
            ESTIMATORS[view.estimator].alternative == "multilevel"
        )
    if n_blank := int(needed.isna().sum()):
        reasons.append(
            f"Today's sample gives no CV for {_cells(n_blank)}, and such a cell counts as missing the target."
        )
    return " ".join(reasons)


def chart(engine: Engine, plan: TablePlan, view: View, by: Sequence[str]) -> None:
    plots.show(share_chart(plan) if by else cv_chart(plan, view.coloured(engine)), "plan", 300 if by else 400)
    st.caption(
        f"The dotted line is today's sample, and the dashed one {'nine in ten cells' if by else 'the target'}. "
        "The sample is that of the whole register, with today's design scaled up or down, and today's model."
    )


def details(engine: Engine, plan: TablePlan, now: pd.DataFrame, by: Sequence[str]) -> None:
    parts = {"The cells that decide it": partial(_deciding, engine, plan, now, by)}
    frame.tabs("planning", parts | {"At each sample size": partial(_sizes, engine, plan)})


def _commonest(levels: pd.Series) -> str:
    counts = levels.value_counts()
    named = [plain(level) + f" ({count:,})" * (count > 1) for level, count in counts[:_MOST_NAMED].items()]
    return "; ".join(named) + (f"; and {len(counts) - _MOST_NAMED:,} more" if len(counts) > _MOST_NAMED else "")


def _deciding(engine: Engine, plan: TablePlan, now: pd.DataFrame, by: Sequence[str]) -> None:
    """Every cell, the hardest first."""
    cells, names = plan.cells, tables.key_titles(engine, now, by)
    needed, is_met, deciding = cells["sample_needed"], cells["cv_full"] <= plan.target, cells[cells["decides"]]
    is_short = int(is_met.sum()) < plan.n_wanted
    if len(deciding):
        lead = (
            "need that sample or more"
            if np.isfinite(plan.sample_needed)
            else "no sample is sure to bring to the target"
        )
        lines = [f"**Cells that {lead if is_short else 'miss the target today'}: {len(deciding):,}.**"]
        lines += [f"{plain(names[key])}: {_commonest(deciding[key])}." for key in ["category", *now.attrs["keys"]]]
        lines += ["To need less, add up rare categories, or choose a coarser breakdown, in the sidebar."] * is_short
        st.markdown("  \n".join(lines))
    answers = {
        "No CV": needed.isna(),
        "Met by a tenth of today's": is_met & (needed <= np.ceil(plan.smallest)),
        "Met already": is_met,
        "Out of reach": np.isinf(needed),
        "Decides the size": cells["decides"] & is_short,
    }
    labels = [*now.attrs["keys"], "category"]
    # No variable can have these names.
    shown = cells[labels].assign(
        **{
            "\0needed": _rounded_up(plan, needed.mask(needed <= np.ceil(plan.smallest))),
            "\0answer": np.select(list(answers.values()), list(answers), "Needs a larger sample"),
            "\0now": cells["cv_full"],
            "\0census": cells["cv_census"],
        }
    )
    titles = {"\0needed": "Sample needed", "\0answer": "Target", "\0now": "Full CV now"}
    titles |= {"\0census": "CV with everyone sampled"}
    order = np.lexsort([-cells["cv_full"].fillna(0), -needed.fillna(np.inf)])
    if not (cells["cv_census"] > 1e-6).any():  # as with the multilevel estimate
        del shown["\0census"]
    tables.grid(shown.iloc[order], names | titles, ["\0now", "\0census"], {"\0needed": "%,.0f"})
    tables.download_csv(cells.iloc[order], file_name(engine, "plan.csv"))


def _sizes(engine: Engine, plan: TablePlan) -> None:
    """Round multiples of today's sample, the size that nine in ten need, and a census."""
    sizes = np.array([*(plan.today * np.array(_MULTIPLES)), _rounded_up(plan, plan.sample_needed), plan.units])
    sizes = np.sort(sizes[(sizes >= plan.smallest) & (sizes <= plan.units)])
    sizes = sizes[np.append(np.diff(sizes) >= 1, True)]
    n_met = plan.n_met(sizes)
    table = pd.DataFrame({"sample": sizes.round().astype(int), "met": n_met, "share": n_met / len(plan.cells)})
    table = table.assign(times=sizes / plan.today, fraction=sizes / plan.units).round(6)
    titles = {"sample": "Sample size", "met": "Cells that meet it", "share": "Share of cells"}
    titles |= {"times": "Times today's", "fraction": "Share of the register"}
    tables.grid(table, titles, ["share", "fraction"], {"times": "%,.2f"})
    tables.download_csv(table, file_name(engine, "plan-by-size.csv"))
