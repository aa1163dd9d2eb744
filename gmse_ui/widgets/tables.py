"""Result tables as the screen shows them: plain words, thousands separators, and CVs as percentages."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import to_csv
from gmse_ui.session import link

Height = int | Literal["auto"]
MOST_ROWS = 200_000
TITLES = {
    "domain": "Domain",
    "category": "Category",
    "units": "Domain size",
    "sample_size": "Sample size",
    "estimate": "Total (θ̂)",
    "gmse_full": "Full GMSE",
    "cv_full": "Full CV",
    "gmse": "Paper's GMSE",
    "cv": "Paper's CV",
    "ci_low": "Interval from",
    "ci_high": "to",
    "direct": "Direct estimate",
    "direct_se": "its standard error",
    "check_failed": "Model check",
}
_PIVOTS = {"estimate": "Estimate"} | {name: TITLES[name] for name in ("gmse_full", "cv_full", "gmse", "cv")}
_FIRST = {"estimate": 74, "gmse_full": 82, "cv_full": 64}  # with their least widths
_LATER = ["cv", "gmse", "ci_low", "ci_high", "units", "sample_size", "direct", "direct_se"]
# The columns that are in the estimate's own unit.
IN_UNITS = ("estimate", "ci_low", "ci_high", "direct", "direct_se", "first", "second", "difference")


def check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise GmseError(
            f"This table has {rows:,} rows, and a page shows {MOST_ROWS:,} at most. Break down by fewer "
            "variables, filter first, or use the gmse command."
        )


def key_titles(engine: Engine, table: pd.DataFrame, by: Sequence[str]) -> dict[str, str]:
    """The labels of the columns that name a row."""
    titles = dict(zip(reversed(table.attrs["keys"]), map(engine.label, reversed(by)), strict=False))
    return titles | {"category": engine.label(engine.outcome)}


def _number_format(values: pd.Series, as_percent: bool) -> str:
    sizes = np.abs(values.to_numpy(np.float64, na_value=np.nan))
    if as_percent:
        return "%,.2f%%" if (sizes < 0.01).any() else "%,.1f%%"
    if pd.api.types.is_integer_dtype(values) or (sizes >= 100).any():
        return "%,.0f"
    return "%.1f" if (sizes > 1).any() else "%.2e"


def _small_ones_shown(errors: pd.Series) -> pd.Series:
    """Beside large errors, a small one must not read as none. It gets two digits, down to the fourth decimal."""
    scale = 10 ** np.clip(1 - np.floor(np.log10(errors.clip(lower=1e-9))), 0, 4)
    return (errors * scale).round() / scale


def grid(
    table: pd.DataFrame,
    titles: Mapping[str, str] | None = None,
    percents: Sequence[str] = (),
    formats: Mapping[str, str] | None = None,
    height: Height = "auto",
    widths: Mapping[str, int] | None = None,
) -> None:
    """Show a table. CVs, and the columns in `percents`, are fractions that are shown as percentages."""
    titles = {**TITLES, **(titles or {})}
    shown, config = {}, dict[str, Any]()
    for position, name in enumerate(table.columns):
        # Streamlit gives some names a meaning of its own, so users' names are only ever titles.
        key, values, title = f"c{position}", table[name], titles.get(name, name)
        width = (widths or {}).get(name)
        shown[key], config[key] = values, st.column_config.Column(title, width=width)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            as_percent = name in percents or name.startswith("cv")
            form = (formats or {}).get(name) or _number_format(values, as_percent)
            if name.startswith("gmse") and form in ("%,.0f", "%.1f") and ((values > 0) & (values < 1)).any():
                values, form = _small_ones_shown(values), "%,f"
            shown[key], config[key] = (
                values * 100 if as_percent else values,
                st.column_config.NumberColumn(title, format=form, width=width),
            )
    st.dataframe(pd.DataFrame(shown), height=height, hide_index=True, column_config=config, placeholder="–")


def _pivoted(table: pd.DataFrame, titles: Mapping[str, str], measure: str, percent: bool, height: Height) -> None:
    """One measure, with a row for each domain and a column for each category."""
    categories = list(table["category"].unique())
    wide = table.iloc[:: len(categories)][[*table.attrs["keys"], "units"]].reset_index(drop=True)
    names = [f"{measure}\0{position}" for position in range(len(categories))]
    wide[names] = np.reshape(table[measure].to_numpy(), (-1, len(categories)))
    titles, form = {**titles, **dict(zip(names, categories, strict=True))}, _number_format(table[measure], percent)
    grid(wide, titles, names if percent else (), dict.fromkeys(names, form), height)


def table_options(table: pd.DataFrame, name: str) -> str | None:
    """A row of controls. Returns the measure to pivot, if any."""
    link.switch("Layout", "layout", {"long": "Long", "pivot": "Pivoted"})
    is_pivoted = link.values("layout") == ["pivot"]
    narrow: dict[str, Any] = {"label_visibility": "collapsed", "width": 140}
    measure = link.choose(st.selectbox, "Measure", "measure", _PIVOTS, **narrow) if is_pivoted else None
    download_csv(table, name)
    return measure


def estimates(
    table: pd.DataFrame, titles: Mapping[str, str], measure: str | None, height: Height = "auto", room: int = 960
) -> None:
    """Long, or pivoted for a measure. The names, θ̂, its GMSE and its CV fit in `room` pixels."""
    share, names = table.attrs["measure"] == "share", [*table.attrs["keys"], "category"]
    if measure:
        _pivoted(table, titles, measure, measure.startswith("cv") or (share and measure == "estimate"), height)
        return
    # A failed check must not hide beyond the right edge.
    failed = table["check_failed"].to_numpy()
    first = [*_FIRST, *["check_failed"] * bool(failed.any())]
    shown = table[[*names, *first, *_LATER]]
    if failed.any():
        shown = shown.assign(check_failed=np.where(failed, "⚠ Failed", ""))
    # A number must never be cut, so the names give way.
    digits = {name: len(f"{table[name].max() * (100 if name == 'cv_full' else 1):,.0f}") for name in _FIRST}
    widths = {name: max(least, 24 + 7 * (digits[name] + 3 * (name == "cv_full"))) for name, least in _FIRST.items()}
    widths |= dict.fromkeys(first[len(_FIRST) :], 88)
    wanted = np.array([20 + 6.6 * max(8, shown[name][:500].str.len().max()) for name in names])
    fitted = wanted * min(1, (room - sum(widths.values())) / wanted.sum())
    widths |= {name: max(50, int(width)) for name, width in zip(names, fitted, strict=True)}
    titles = {**titles, "estimate": "Share"} if share else titles
    grid(shown, titles, IN_UNITS if share else (), height=height, widths=widths)


def table_notes(table: pd.DataFrame) -> list[str]:
    without_cv = (
        "A CV is – where the estimate is numerically zero (or the whole domain), because the sample showed nothing "
        "else among such units. The interval says how far off that may be."
    )
    return [without_cv] * bool(table["cv_full"].isna().any())


def download_csv(table: pd.DataFrame, name: str) -> None:
    # The byte-order mark makes Excel read the file as UTF-8.
    st.download_button(
        "Download CSV",
        lambda: to_csv(table).encode("utf-8-sig"),
        name,
        "text/csv",
        icon=":material/download:",
        on_click="ignore",
        key=f"download.{name}",
    )
