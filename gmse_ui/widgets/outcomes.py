"""The picker of the outcome, for a project that has several."""

from collections.abc import Iterable
from functools import partial

import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import QUANTITY_ESTIMATORS, crossable, prepare_crossing
from gmse_ui.session import link
from gmse_ui.session.cache import shared
from gmse_ui.session.engine import say

# These name an outcome's own categories, measures or columns.
_OF_ONE_OUTCOME = ("sum", "among", "value", "name", "show", "range", "category", "columns")


def picker(engine: Engine, with_label: bool = False) -> None:
    """The domain stays, but for what it says of the new outcome."""

    def changes(new: str) -> link.Parameters:
        found: link.Parameters = {key: [] for key in (*_OF_ONE_OUTCOME, f"in.{new}", f"not.{new}")}
        found |= {key: [] for key in ("first", "second") if "".join(link.values(key)).startswith(f"{new}=")}
        if new in link.values("by"):
            found["by"] = [name for name in link.values("by") if name != new] or [""]
        if not set(link.values("estimator")) <= set(QUANTITY_ESTIMATORS):  # every outcome has those
            found["estimator"] = ["multilevel"]
        return found | {"outcome": [new] * (new != engine.outcomes[0])}

    if len(engine.outcomes) > 1:
        binding = link.bind("outcome", engine.outcome, changes)
        st.selectbox(
            say("Outcome"),
            engine.outcomes,
            format_func=engine.label,
            label_visibility="visible" if with_label else "collapsed",
            width=140,
            **binding,
        )


def prepare(engine: Engine, names: Iterable[str]) -> None:
    """Show the progress of the fits that a question needs, if one of its variables is another outcome."""
    if len(others := set(names) & set(crossable(engine))) == 1:
        (other,) = others
        shared(engine, ("pair", other), partial(prepare_crossing, engine, other))
