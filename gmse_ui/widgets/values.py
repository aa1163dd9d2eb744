"""Values for the categories of a sum, such as years of schooling, and the name of the result."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import streamlit as st

from gmse_core import Engine, GmseError
from gmse_ui.session import link
from gmse_ui.words import plain

PARAMETERS = ("value", "name")
USUAL_NAME = "Score"
_LARGEST = 1e15
_HELP = "For a mean, such as years of schooling. A category that is not picked has the value 0."


def value_text(value: float) -> str:
    """The shortest text that gives this number back exactly."""
    return repr(float(value)).removesuffix(".0")


def _split(text: str) -> tuple[str, float]:
    """A number has no equals sign, so the category before it may hold any character."""
    category, sign, number = text.rpartition("=")
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not (sign and abs(value) < _LARGEST):
        wanted = "a category and a number under 10¹⁵ in size, such as Primary=5.5"
        raise GmseError(f"'value' in this link must be {wanted}, not '{text[:80]}'.")
    return category, value


def linked_values(summed: Sequence[str]) -> dict[str, float]:
    """The value of each category of the sum; 1 where the link has none. Empty if it has no value at all."""
    given: dict[str, float] = {}
    with link.reading(*PARAMETERS):
        for category, value in map(_split, link.values("value")):
            if category not in summed:
                raise GmseError(f"This link gives '{category[:80]}' a value, but does not have it in its 'sum'.")
            if given.setdefault(category, value) != value:
                raise GmseError(f"This link gives '{category}' two different values.")
    return {category: given.get(category, 1.0) for category in summed} if given else {}


def linked_name() -> str:
    return " ".join("".join(link.values("name")[:1]).split())


def following(summed: Collection[str]) -> link.Parameters:
    """The link's changes for a sum of other categories. Those that stay keep their values, and new ones get 1."""
    if not (summed and link.values("value")):
        return {key: [] for key in PARAMETERS}
    return _as_parameters({category: _in_link().get(category, "1") for category in summed})


def _in_link() -> dict[str, str]:
    return {category: number for category, _, number in (text.rpartition("=") for text in link.values("value"))}


def _as_parameters(numbers: Mapping[str, str]) -> link.Parameters:
    return {"value": [f"{category}={number}" for category, number in numbers.items()]}


def _with_value(category: str, value: float) -> link.Parameters:
    return _as_parameters(_in_link() | {category: value_text(value)})


def _switched(summed: Sequence[str], is_on: bool) -> link.Parameters:
    """Values are mostly given for a mean, so that is shown first."""
    if not is_on:
        return following(())
    return _as_parameters(dict.fromkeys(summed, "1")) | {"show": ["share"], "among": []}


def _take_all(categories: Sequence[str]) -> None:
    link.update({"sum": categories, **following(categories)})


def values_option(engine: Engine, summed: Sequence[str], values: Mapping[str, float]) -> None:
    """For the sidebar, under the categories that were picked."""
    st.checkbox("Give them values", help=_HELP, **link.bind("has_values", bool(values), partial(_switched, summed)))
    if not values:
        return
    if len(summed) < len(engine.categories):
        st.caption("The categories that are not picked have the value 0.")
        st.button("Take all categories", on_click=_take_all, args=(engine.categories,))
    for category, value in values.items():
        binding = link.bind(f"value.{engine.categories.index(category)}", value, partial(_with_value, category))
        st.number_input(plain(category), step=1.0, format="%.15g", **binding)
    binding = link.bind("name", linked_name(), lambda new: {"name": [new] if new.strip() else [], "category": []})
    st.text_input("Name of the result", placeholder=USUAL_NAME, **binding)


def not_used_line() -> None:
    """For a page that has counts alone."""
    if link.values("value"):
        st.info("The categories' values are not used on this page, which counts units.", icon=":material/info:")
