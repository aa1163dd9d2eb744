"""The selection lives in the URL. docs/dashboard.md lists its parameters, which are a stored format.

Streamlit clears the URL and the widgets on a page change, so the session keeps a copy and restores both.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import streamlit as st

from gmse_core import GmseError
from gmse_core.dashboard import unknown

Parameters = dict[str, list[str]]
FILTER_PREFIXES = ("in.", "not.")
# Any other parameter was added on the link's way here, as mailing lists and social networks do, and is ignored.
PARAMETERS = (
    *("by", "period", "compare", "since", "match", "sum", "value", "name", "among", "show", "estimator", "confidence"),
    *("outcome", "range"),
    *("layout", "measure", "category", "cv", "against", "shade", "columns", "map", "target"),
    *("domains", "first", "second", "data"),
    *("rules", "rounding", "caution_cv", "suppress_cv", "minimum_units", "perturbation"),
)


class LinkError(GmseError):
    """A mistake in a link, which removing the parameters `keys` undoes."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def reading(*keys: str) -> Iterator[None]:
    """Put an error that is raised in this block down to these parameters."""
    try:
        yield
    except LinkError:
        raise
    except GmseError as error:
        raise LinkError(str(error), *keys) from None


def parameters() -> Parameters:
    return st.session_state.setdefault("link", {})


def _in_address() -> Parameters:
    ours = (key for key in st.query_params if key in PARAMETERS or key.startswith(FILTER_PREFIXES))
    return {key: st.query_params.get_all(key) for key in ours}


def synchronise(page: str, opening: Parameters) -> None:
    """Follow an address that the visitor opened or went back to; otherwise write the session's link to it.

    A bare address stands for the `opening` parameters, unless the visitor has just come from another page.
    """
    address, has_moved = _in_address(), st.session_state.get("link_page", page) != page
    st.session_state["link_page"] = page
    is_carried = has_moved and not address and parameters() != opening
    if not (st.session_state.pop("link_changed", False) or is_carried):
        st.session_state["link"] = address or opening
        return
    st.session_state["link"] = parameters() or {key: [""] for key in opening}
    if address != parameters():
        st.query_params.from_dict(parameters())


def is_changed() -> bool:
    return st.session_state.get("link_changed", False)


def ask_again(always: bool = False) -> bool:
    """Have the browser load its link once more if it may have been lost, and say so.

    Under `streamlit run`, the server's first link comes before long ones are allowed.
    """
    if is_lost := st.session_state.pop("link_may_be_lost", False) and not st.query_params:
        condition = "true" if always else "location.search"
        st.html(f"<script>if ({condition}) location.reload()</script>", unsafe_allow_javascript=True)
    return is_lost


def update(changes: Mapping[str, Sequence[str]]) -> None:
    """Change parameters, from a widget's callback or before a rerun. An empty list removes one."""
    merged = {**parameters(), **changes}
    st.session_state["link"] = {key: list(values) for key, values in merged.items() if values}
    st.session_state["link_changed"] = True


def clear(keep: Callable[[str], bool] = lambda key: False) -> None:
    update({key: [] for key in parameters() if not keep(key)})


def restart(opening: Parameters) -> None:
    """Go back to the opening view. Named domains are the visitor's work, so they stay."""
    clear(keep=lambda key: key == "domains")
    update(opening)


def values(key: str) -> list[str]:
    return parameters().get(key, [])


def bind(key: str, current: Any, to_parameters: Callable[[Any], Mapping[str, Sequence[str]]]) -> dict[str, Any]:
    """The arguments that make a widget show `current`, and write its changes to the link.

    The value is sent on every run, changed or not. The browser builds a widget in a popover, an expander or a tab
    only when that is opened, and gives it its default unless the last run sent a value.
    """
    widget = f"widget.{key}"
    st.session_state[widget] = current
    return {"key": widget, "on_change": lambda: update(to_parameters(st.session_state[widget]))}


def chosen(key: str, options: Sequence[str]) -> str:
    """A parameter that is one of `options`; the first if the link has none."""
    value = next(filter(None, values(key)), options[0])
    if value not in options:
        raise LinkError(str(unknown("value", value, options, f"for '{key}' in this link")), key)
    return value


def choose(widget: Callable[..., Any], label: str, key: str, options: Mapping[str, str], **more: Any) -> str:
    """Draw a widget for one choice among `options`, which maps the link's words to those on screen."""
    names = list(options)
    value = chosen(key, names)
    binding = bind(key, value, lambda new: {key: [] if new == names[0] else [new]})
    widget(label, names, format_func=options.get, **binding, **more)
    return value


def prefer(widget: Callable[..., Any], label: str, key: str, options: Sequence[str], default: str, **more: Any) -> str:
    """As `choose`, for a parameter that other views set too: a value that does not apply here gives the default."""
    value = next((item for item in values(key) if item in options), default)
    widget(label, options, **bind(f"{key}.{label}", value, lambda new: {key: [new]}), **more)
    return value


def switch(label: str, key: str, options: Mapping[str, str]) -> str:
    """A compact row of buttons for one choice."""
    return choose(st.segmented_control, label, key, options, required=True, label_visibility="collapsed")
