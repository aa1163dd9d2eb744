"""SDMX-CSV 2.0. Labels are free text and SDMX ids are not, so each dimension has a code and a label column."""

import pandas as pd

from gmse_core.errors import quoted
from gmse_core.export.delimited import to_csv
from gmse_core.export.ids import TOTAL_ID, ids_of
from gmse_core.export.times import times_of
from gmse_core.release.table import Release

# An office's own imputation is E, estimated; I would mean imputed by the receiver. U is low reliability,
# and Q is suppressed. Statistics Canada's letters mean other things.
OBS_STATUS = {"release": "E", "caution": "U", "suppressed": "Q", "confidential": "Q"}
_DATAFLOW = "GMSE:DF_RELEASE(1.0)"


def to_sdmx_csv(release: Release) -> tuple[str, list[str]]:
    """The file's text, and a notice if its periods cannot be SDMX's times."""
    table, status = release.table, release.table["status"]
    is_exact = not (release.rules.perturbed or release.is_crossed)
    is_count = (table["category"] == release.totals["category"]) & (status == "release") & is_exact
    counted = "SHARE" if release.share else "UNITS"
    observations = {
        "OBS_VALUE": _cleared(table["estimate"]),
        "OBS_STATUS": status.map(OBS_STATUS).mask(is_count, "A"),
        "CONF_STATUS": (status == "confidential").map({True: "C", False: "F"}),
        "UNIT_MEASURE": ids_of([release.unit], set(), "U")[release.unit] if release.amount else counted,
        **({"STATISTIC": release.amount.measure.upper()} if release.amount else {}),
        **{name.upper(): _cleared(table[name]) for name in release.figures[1:]},
        "COMMENT_OBS": table["reason"],
        "COVERAGE": release.selection,
        **({"DENOMINATOR": release.denominator} if release.among else {}),
    }
    provenance = {f"SOURCE_{key.upper()}": text for key, text in release.provenance.items()}
    # Appending would leave the receiver's old figure and comment wherever ours is empty.
    fixed = {"STRUCTURE": "dataflow", "STRUCTURE_ID": _DATAFLOW, "ACTION": "R"}
    time, notices = _time_period(release)
    names = [name for name in release.dimensions if not (time and release.time and name == release.time.column)]
    reserved = ["TIME_PERIOD"] if release.time else []
    ids = ids_of(names, {*fixed, *reserved, *observations, *provenance}, "D")
    codes = {}
    for name in names:
        *levels, total = release.order[name]
        codes[ids[name]] = table[name].map(ids_of(levels, {TOTAL_ID}, "") | {total: TOTAL_ID})
    label_ids = ids_of([f"{ids[name]}_LABEL" for name in ids], {*fixed, *observations, *provenance, *codes}, "D")
    labels = {label: table[name] for name, label in zip(ids, label_ids.values(), strict=True)}
    return to_csv(pd.DataFrame(fixed | codes | time | observations | labels | provenance, index=table.index)), notices


def _time_period(release: Release) -> tuple[dict[str, pd.Series], list[str]]:
    """SDMX's time dimension, which comes last; or else a notice of why there is none.

    It takes only SDMX's own formats, in which the school year 2010-11 would be November 2010.
    """
    if release.time is None:
        return {}, []
    levels = release.levels(release.time.column)
    if times := times_of(release):
        return {"TIME_PERIOD": release.table[release.time.column].map(dict(zip(levels, times.sdmx, strict=True)))}, []
    return {}, [
        f"SDMX cannot take {quoted(levels, 3)} as times, so the period is an ordinary dimension in this file, which "
        "has no TIME_PERIOD. For that, give the periods labels such as 2023, 2023Q1 or 2023M01 in 'recodes'."
    ]


def _cleared(figures: pd.Series) -> pd.Series:
    """NaN is SDMX's value for a number that is missing on purpose."""
    return figures.map(str, na_action="ignore").astype(object).where(figures.notna(), "NaN")
