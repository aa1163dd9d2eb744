"""What the public gets: the limits of the preview, and a line that says where an analyst's view differs from it."""

import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ESTIMATORS, public_names, settings_of
from gmse_core.release import Rules
from gmse_ui.session import link
from gmse_ui.session.engine import public_estimator
from gmse_ui.widgets.publishing import Request
from gmse_ui.words import plain

PUBLIC_CONFIDENCE = 0.95


def public_rules(engine: Engine) -> Rules:
    return Rules.of(settings_of(engine), is_preview=True)


def is_in_preview(engine: Engine, request: Request) -> bool:
    """Whether a visitor of the preview can ask for these domains and categories."""
    project, chosen, parts = settings_of(engine), request.selection, request.view.sum_parts
    names = {*chosen.by, *(item.variable for item in chosen.conditions)}
    are_levels = all(len(item.levels) == 1 and not (item.exclude or item.is_range) for item in chosen.conditions)
    return (
        names <= set(public_names(engine))
        and len(names) <= project.preview_depth
        and are_levels
        and not (chosen.match_any and len(chosen.conditions) > 1)
        and (not request.view.asked.categories or (len(parts) == 1 and parts[0] in project.sums))
    )


def differences(engine: Engine, request: Request) -> None:
    """Says whether the preview shows these figures. A trial of other rules has a line of its own."""
    if request.rules.is_trial:
        return
    view, public = request.view, public_estimator(engine)
    if view.estimator != public or view.confidence != PUBLIC_CONFIDENCE:
        own, other = (ESTIMATORS[name].label for name in (view.estimator, public))
        found = [f"the estimator “{other}”, not “{own}”"] * (own != other)
        found += [f"{PUBLIC_CONFIDENCE:.0%} intervals"] * (view.confidence != PUBLIC_CONFIDENCE)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(
                plain(f"The public's preview differs from this view: it has {', and '.join(found)}."),
                icon=":material/visibility:",
            )
            changes = {"estimator": [public], "confidence": []}
            st.button("Show what the public gets", on_click=link.update, args=(changes,))
    elif not is_in_preview(engine, request):
        st.caption("The preview does not offer this table. The public gets it only as an export or in the publication.")
    else:
        found = []
        if (rules := public_rules(engine)).perturbed != request.rules.perturbed:
            found += ["It adds noise of up to 2 to each size, which moves the figures a little."]
        elif rules != request.rules:
            found += ["It may move a few estimates, so that they do not tell a size that its other tables withhold."]
        found += ["It cuts a filtered table out of the whole one, and so may withhold other cells."] * bool(
            request.selection.conditions
        )
        st.caption(
            " ".join(["The public's preview has this table" + ("." if found else ", figure for figure."), *found])
        )
