"""The Release page's advice. It may take far longer than the table, so it runs on request and can be cancelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ESTIMATORS, Advice, advice_for
from gmse_core.project import toml_value
from gmse_core.release import Release, share_text
from gmse_ui.session import link
from gmse_ui.session.jobs import Job
from gmse_ui.widgets.options import sum_parameters
from gmse_ui.widgets.publishing import Request
from gmse_ui.words import plain

_GROUPS_UNSCROLLED = 6


@dataclass(frozen=True)
class _Search:
    engine: Engine
    request: Request
    job: Job[Advice]


def _start() -> None:
    st.session_state["wants_advice"] = True


def _cancel() -> None:
    if search := st.session_state.pop("advice", None):
        search.job.cancel()


def follow(engine: Engine, request: Request) -> None:
    """Cancel a search that is for another table."""
    search = st.session_state.get("advice")
    if search and (search.engine is not engine or search.request != request):
        _cancel()


def block(engine: Engine, request: Request, release: Release) -> None:
    if release.table["status"].isin(["release", "caution"]).all():
        st.markdown("This table passes as it is: no cell is withheld.")
        return
    if st.session_state.pop("wants_advice", False):
        _cancel()
        chosen, own_map = request.selection, st.session_state.get("own_map")
        work = partial(advice_for, engine, chosen.by, chosen.where, request.view.asked, request.rules, layers=own_map)
        st.session_state["advice"] = _Search(engine, request, Job(work))
    button = st.empty()
    if "advice" not in st.session_state:
        button.button("Look for tables that release more", icon=":material/search:", on_click=_start)
        return
    job = st.session_state["advice"].job
    if job.running:
        button.button("Cancel", icon=":material/stop:", on_click=_cancel)
    try:
        advice = job.wait()
    finally:
        if job.failed:
            del st.session_state["advice"]
    with button.container():
        _show(engine, advice)


def _show(engine: Engine, advice: Advice) -> None:
    now = advice.now
    opening = f"This table releases {now.released:,} of {now.cells:,} cells ({share_text(now.share)})."
    st.markdown(
        f"{opening} These steps release a larger share:"
        if advice.steps
        else f"{opening} No coarser breakdown or merge releases a larger share. Widen the filter, or see on the "
        "Planning page what a larger sample would buy."
    )
    for number, step in enumerate(advice.steps):
        result = f"{step.released:,} of {step.cells:,} cells ({share_text(step.share)})."
        if step.merged is not None:
            # Merging in the project refits the model, which may move a few cells across a threshold.
            label, result = plain(engine.label(step.merged)), "about " * (not step.passes) + result
            st.markdown(
                f"**Merge {label}** into {len(step.groups):,} groups: {result} This joins {plain(step.joining)}:"
            )
            _groups(step.groups)
            continue
        if step.by is not None:
            names = " × ".join(map(engine.label, step.by))
            title, action = (
                (f"By {names}", f"Break down by {names}") if names else ("No breakdown", "Remove the breakdown")
            )
            changes = {"by": list(step.by) or [""]}
            result += " The finest with no cell withheld." * (step.by == advice.finest)
        elif step.estimator is not None:
            title, action = f"The {ESTIMATORS[step.estimator].label.lower()} estimate", "Use that estimate"
            changes = {"estimator": [step.estimator]}
        else:
            title, action = f"Only the sum {step.summed}", f"Show {step.summed}"
            changes = sum_parameters(engine, [str(step.summed)])
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(title)}:** {result}", width="content")
            st.button(plain(action), key=f"step.{number}", on_click=link.update, args=(changes,))
    for name in advice.unplaced:
        st.caption(f"Merges of {plain(engine.label(name))} need a map, or a coarser place, to tell what lies near.")


def _groups(groups: Sequence[list[str]]) -> None:
    merged = [levels for levels in groups if len(levels) > 1]
    with st.container(height=200 if len(merged) > _GROUPS_UNSCROLLED else "content"):
        st.markdown("\n".join(f"- {plain(' + '.join(levels))}" for levels in merged))
    with st.expander("As the `merge` of a recode in the project file"):
        named = {" + ".join(item if len(item) < 4 else [item[0], "…", item[-1]]): item for item in merged}
        st.code(f"merge = {toml_value(named)}", "toml", wrap_lines=True)
