"""The one control for rates: the categories that shares are among."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.domain import flag
from gmse_ui.session import link
from gmse_ui.session.engine import say


def _picked(engine: Engine) -> list[str]:
    """The link keeps them while totals are shown, so that they come back with the shares."""
    for category in link.values("among"):
        if category not in engine.categories:
            raise link.LinkError(say("Unknown level in this link: {name}.", name=category[:80]), "among")
    return list(dict.fromkeys(link.values("among"))) if link.values("show")[:1] == ["share"] else []


def linked_among(engine: Engine) -> tuple[str, ...]:
    """A rate's denominator, or nothing: one category is no rate yet, and all of them give the plain share."""
    picked = _picked(engine)
    return tuple(name for name in engine.categories if name in picked and 1 < len(picked) < len(engine.categories))


def rate_arguments(among: tuple[str, ...]) -> dict[str, Any]:
    """For pages that show totals unless a rate is asked for."""
    return {"measure": "share", "among": among} if among else {}


def rate_title(table: pd.DataFrame) -> dict[str, str]:
    """For the column of estimates, if they are rates."""
    return {"estimate": "Rate"} if "among" in table.attrs else {}


def rate_words(among: Sequence[str]) -> str:
    """To follow the sentence that names the domain."""
    return f" (shares among {' + '.join(among)})" if among else ""


def among_flags(among: Sequence[str]) -> list[str]:
    return [part for category in among for part in flag("--among", category)]


def among_option(engine: Engine, **more: Any) -> tuple[str, ...]:
    if len(engine.categories) < 3:
        return ()
    picked = _picked(engine)
    st.multiselect(
        say("Rates: shares among"),
        engine.categories,
        placeholder=say("Pick a rate's categories"),
        select_all=False,
        help=say("For an unemployment rate, pick the employed and the unemployed."),
        **link.bind("among", picked, lambda new: {"among": new, "show": ["share"], "category": []}),
        **more,
    )
    if len(picked) == 1:
        st.caption(say("Pick at least one more category."))
    return linked_among(engine)
