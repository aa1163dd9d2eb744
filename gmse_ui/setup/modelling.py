"""The model's further choices, which a first project does without. The Model page's advice leads here."""

import re
from functools import partial
from itertools import combinations

import streamlit as st

from gmse_core import GmseError
from gmse_core.dashboard import ESTIMATORS, QUANTITY_ESTIMATORS
from gmse_core.starter import Form, Profile
from gmse_ui.session.draft import Draft, kept
from gmse_ui.setup.fields import checked_text
from gmse_ui.words import plain

_MOST_SEGMENTS = 12


def choices(draft: Draft, register: Profile | None) -> bool:
    """Draw them, and say whether all are valid."""
    with st.expander("Interactions, bands and the estimator"):
        _interactions(draft.form)
        are_valid = [_bands(draft, name) for name in draft.form.quantities]
        _estimator(draft)
        _segments(draft.form, register)
    return all(are_valid)


def advised(draft: Draft) -> None:
    """The control that the visitor came for, at the top of the page."""
    if draft.advice is None:
        return
    form, (remedy, term) = draft.form, draft.advice
    with st.container(border=True):
        st.markdown("**From the Model page's advice**")
        if remedy == "bands":
            _bands(draft, term[0], "advised.")
        elif remedy == "multilevel":
            _estimator(draft, "advised.")
        else:
            _covariates(form)
            if remedy == "interaction":
                _interactions(form, "advised.")


def _covariates(form: Form) -> None:
    def store(chosen: list[str]) -> None:
        for name in form.variables:
            if name in chosen:
                form.make_covariate(name)
            elif "covariates" in (roles := form.roles_of(name)):
                form.assign(name, ["domains", *roles[1:]])

    binding = kept("advised.covariates", form.roles.get("covariates", []), store)
    st.multiselect("Covariates", sorted(set(form.variables)), select_all=False, **binding)


def _interactions(form: Form, prefix: str = "") -> None:
    chosen = [names for names in form.interactions if set(names) <= set(form.predictors)]
    pairs = [pair for pair in combinations(form.predictors, 2) if set(pair) not in map(set, chosen)]
    binding = kept(f"{prefix}interactions", chosen, partial(setattr, form, "interactions"))
    label = "Interactions: covariates whose effects depend on each other"
    st.multiselect(label, [*chosen, *pairs], format_func=" × ".join, select_all=False, **binding)


def _bands(draft: Draft, name: str, prefix: str = "") -> bool:
    form = draft.form
    if name in form.typed_keys().get("recodes", {}):
        st.caption(f"Give {plain(name)} its `bands` in its recode, under Further settings.")
        return True

    def store(text: str) -> None:
        form.bands[name] = parse_limits(text)

    label, limits = f"Bands of {plain(name)}: their limits", " ".join(map(str, form.bands.get(name, [])))
    example = "Such as 30 50 70. Empty for a straight line"
    return checked_text(draft, label, f"bands.{name}", limits, store, prefix, placeholder=example, width=520)


def parse_limits(text: str) -> list[float]:
    """A comma within a number is refused, since 1,500 means two things."""
    words = re.sub(r";|,(?!\d)", " ", text).split()
    if not all(re.fullmatch(r"-?\d{1,15}(\.\d+)?", word, re.ASCII) for word in words):
        raise GmseError(f"'{text}' is no list of limits. Type numbers with spaces between, such as 0.5 30 1500.")
    return sorted({float(word) if "." in word else int(word) for word in words})


def _estimator(draft: Draft, prefix: str = "") -> None:
    form, keys = draft.form, draft.keys
    names = [name for name, item in ESTIMATORS.items() if not item.needs or item.needs[0] in keys]
    names = list(dict.fromkeys([*(QUANTITY_ESTIMATORS if form.has_quantity else names), form.estimator]))
    binding = kept(f"{prefix}estimator", form.estimator, partial(setattr, form, "estimator"))
    label = "The estimator that tables show and publish"
    st.selectbox(label, names, format_func=lambda name: ESTIMATORS[name].label, width=520, **binding)


def _segments(form: Form, register: Profile | None) -> None:
    if not (column := form.roles.get("segment")):
        return
    own, found = form.segment_covariates, sorted(register.texts.get(column, []) if register else [])
    for segment in dict.fromkeys([*found[:_MOST_SEGMENTS], *own]):
        chosen = [name for name in own.get(segment, []) if name in form.variables]
        binding = kept(f"segment.{segment}", chosen, partial(own.__setitem__, segment))
        st.multiselect(f"Covariates of segment {plain(segment)}", form.variables, placeholder="As above", **binding)
