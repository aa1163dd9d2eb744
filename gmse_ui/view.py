"""The sidebar's options for what is asked of each domain."""

from dataclasses import dataclass
from typing import Any

import streamlit as st

from gmse_core.cli.selection import flag
from gmse_core.engine import Engine
from gmse_core.errors import unknown
from gmse_core.table.notices import CLEAR_GAIN
from gmse_ui import link

ESTIMATORS = {
    "expected": "The paper's estimate",
    "multilevel": "Multilevel",
    "draw": "A random draw for each unit",
    "observed": "Observed values kept",
    "imputed": "The office's imputation",
}
_ESTIMATOR_HELP = (
    "The paper's estimate uses the covariates alone. The multilevel one also learns from each area's and each "
    "group's own sample, and is usually closer to the truth."
)
_CONFIDENCE = {"0.95": "95%", "0.8": "80%", "0.9": "90%", "0.99": "99%"}


@dataclass(frozen=True)
class View:
    share: bool
    estimator: str
    confidence: float
    summed: tuple[str, ...]

    @property
    def sum_name(self) -> str:
        # An equals sign would end the name in the flag --sum.
        return " + ".join(self.summed).replace("=", "＝")

    @property
    def arguments(self) -> dict[str, Any]:
        """For `Engine.estimate` and `Engine.difference`."""
        return {
            "categories": {self.sum_name: self.summed} if self.summed else None,
            "measure": "share" if self.share else "total",
            "estimator": self.estimator,
            "confidence": self.confidence,
        }

    def flags(self, engine: Engine) -> list[str]:
        flags = ["--measure", "share"] * self.share
        flags += ["--estimator", self.estimator] * (self.estimator != engine.estimator)
        flags += ["--confidence", str(self.confidence)] * (self.confidence != 0.95)
        return flags + [part for category in self.summed for part in flag("--sum", f"{self.sum_name}={category}")]

    def coloured(self, engine: Engine) -> tuple[str, ...]:
        """All that needs a colour. A sum comes last, so that it takes none of a category's."""
        return tuple(dict.fromkeys((*engine.categories, *([self.sum_name] if self.summed else []))))

    def remark(self) -> str:
        return "" if self.estimator == "expected" else f" ({ESTIMATORS[self.estimator].lower()})"


def _estimators(engine: Engine) -> dict[str, str]:
    """The project's default comes first, which is what a link without an estimator means."""
    return {name: ESTIMATORS[name] for name in (engine.estimator, *engine.estimators)}


def estimator_option(engine: Engine, **more: Any) -> str:
    return link.choose(st.selectbox, "Estimator", "estimator", _estimators(engine), help=_ESTIMATOR_HELP, **more)


def offer_multilevel(engine: Engine, gain: float) -> None:
    """Say by how much the multilevel estimate would be more accurate, where it clearly would."""
    if gain < CLEAR_GAIN:
        return
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.markdown(f"The multilevel estimate would make this table's errors **{gain:.0%} smaller**.", width="stretch")
        chosen = {"estimator": [] if engine.estimator == "multilevel" else ["multilevel"]}
        st.button("Use the multilevel estimate", type="primary", on_click=link.update, args=(chosen,))


def view_from_link(engine: Engine) -> View:
    summed = tuple(dict.fromkeys(link.values("sum")))
    for category in summed:
        if category not in engine.categories:
            raise unknown("category", category, engine.categories, "in this link")
    share, estimator = (
        link.chosen("show", ["total", "share"]) == "share",
        link.chosen("estimator", list(_estimators(engine))),
    )
    return View(share, estimator, float(link.chosen("confidence", list(_CONFIDENCE))), summed)


def view_options(engine: Engine) -> View:
    view = view_from_link(engine)
    with st.sidebar:
        st.markdown("**What is estimated**")
        binding = link.bind("sum", list(view.summed), lambda new: {"sum": new, "category": []})
        st.multiselect("Add up categories", engine.categories, placeholder="Each on its own", **binding)
        estimator_option(engine)
        link.choose(st.selectbox, "Confidence level", "confidence", _CONFIDENCE)
    return view
