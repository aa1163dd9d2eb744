"""The release rules that an analyst may try in place of the project's. They are in the link."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import RULE_PRESETS, settings_of
from gmse_core.release import SOURCES, Rules
from gmse_ui.session import link
from gmse_ui.session.engine import file_name
from gmse_ui.words import TERMS

# Link parameters, which have the names and the units of the project's keys.
_NUMBERS: dict[str, Callable[[str], float]] = {"caution_cv": float, "suppress_cv": float, "minimum_units": int}
_LARGEST_MINIMUM = 10**9
_PARAMETERS = ("rules", "rounding", "perturbation", *_NUMBERS)


def _sources(own: Rules) -> dict[str, str]:
    return {name: SOURCES[name] for name in (own.source, *RULE_PRESETS)}


def _steps(own: Rules) -> dict[str, str]:
    return {str(step): f"{step:,}" for step in (own.rounding, 1, 5, 10, 100, 1000)}


def linked_rules(engine: Engine) -> Rules:
    """The project's rules, or the link's trial of others."""
    with link.reading(*_PARAMETERS):
        rules = _tried(engine)
    return replace(rules, is_trial=rules != Rules.of(settings_of(engine)))


def _tried(engine: Engine) -> Rules:
    project, tried = settings_of(engine), dict[str, float]()
    for key, kind in _NUMBERS.items():
        for text in link.values(key)[:1]:
            try:
                tried[key] = kind(text)
            except ValueError:
                wanted = "a whole number" if kind is int else "a fraction, such as 0.25"
                raise GmseError(f"In this link, '{key}' must be {wanted}, not '{text[:40]}'.") from None
    if tried.get("minimum_units", 0) > _LARGEST_MINIMUM:
        raise GmseError(f"In this link, 'minimum_units' may be {_LARGEST_MINIMUM:,} at most.")
    own = Rules.of(project)
    if link.values("perturbation"):
        tried["perturbation"] = link.chosen("perturbation", ["true", "false"]) == "true"
    source, rounding = link.chosen("rules", list(_sources(own))), link.chosen("rounding", list(_steps(own)))
    return Rules.of(project, source if source in RULE_PRESETS else None, int(rounding), tried=tried)


def rule_options(engine: Engine, rules: Rules) -> None:
    with st.popover("Try other rules", icon=":material/tune:"), st.container(width=340):
        _options(Rules.of(settings_of(engine)), rules)


def _options(own: Rules, rules: Rules) -> None:
    _thresholds(own, rules)
    left, right = st.columns(2)
    left.number_input(
        "Minimum size",
        1,
        max(_LARGEST_MINIMUM, rules.minimum_units),
        help="A domain with fewer units is confidential.",
        **link.bind("minimum", rules.minimum_units, lambda new: {"minimum_units": [str(new)]}),
    )
    link.choose(right.selectbox, "Round to", "rounding", _steps(own))
    st.toggle(
        "Add noise to sizes",
        help="Each domain's size moves by up to 2, so that differences between tables give no exact count.",
        **link.bind("perturbation", rules.perturbed, lambda new: {"perturbation": [str(new).lower()]}),
    )


def _thresholds(own: Rules, rules: Rules) -> None:
    is_tried = bool(link.values("caution_cv") or link.values("suppress_cv"))
    sources = _sources(own) | ({"tried": "Yours, below"} if is_tried else {})
    st.selectbox(
        "Thresholds",
        list(sources),
        format_func=sources.__getitem__,
        help=f"{TERMS['cv_full']} {rules.doubt}",
        **link.bind(
            "rules",
            "tried" if is_tried else link.chosen("rules", list(sources)),
            lambda new: {} if new == "tried" else {"rules": [new], "caution_cv": [], "suppress_cv": []},
        ),
    )

    def both(caution: float, suppress: float) -> link.Parameters:
        return {"caution_cv": [f"{caution:.6g}"], "suppress_cv": [f"{suppress:.6g}"], "rules": []}

    # One that passes the other takes it along, so that they never cross.
    changes: dict[str, tuple[float, Callable[[Any], link.Parameters]]] = {
        "Caution CV, %": (rules.caution, lambda new: both(new / 100, max(new / 100, rules.suppress))),
        "Suppress CV, %": (rules.suppress, lambda new: both(min(new / 100, rules.caution), new / 100)),
    }
    for column, (label, (cv, change)) in zip(st.columns(2), changes.items(), strict=True):
        shown = float(f"{100 * cv:.6g}")
        column.number_input(label, min(0.1, shown), 100.0, step=1.0, format="%g", **link.bind(label, shown, change))


def trial_name(engine: Engine, rules: Rules, name: str) -> str:
    """A download's file name. It says if the data are synthetic, or the rules a trial."""
    return file_name(engine, f"trial-{name}" if rules.is_trial else name)


def trial_line(engine: Engine, rules: Rules) -> None:
    """Says that the rules are not the project's, on each page that follows them."""
    if not rules.is_trial:
        return
    own = Rules.of(settings_of(engine))
    text = (
        "This is a trial of other rules. Its exports are marked as a trial. The publication and the preview keep the "
        "project's rules."
    )
    if rules.minimum_units < own.minimum_units:
        text += f" The trial's minimum size is below the project's {own.minimum_units:,}. Publish none of it."
    elif own.perturbed and not rules.perturbed:
        text += " The trial shows exact sizes, which the project hides. Publish none of it."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(text, icon=":material/warning:")
        forget = dict.fromkeys(_PARAMETERS, ())
        st.button("Back to the project's rules", icon=":material/undo:", on_click=link.update, args=(forget,))
