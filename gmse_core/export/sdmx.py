"""SDMX-CSV 2.0. Labels are free text and SDMX ids are not, so each dimension has a code and a label column."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from gmse_core.export.delimited import to_csv
from gmse_core.release.table import Release

# An office's own imputation is E, estimated; I would mean imputed by the receiver. U is low reliability,
# and Q is suppressed. Statistics Canada's letters mean other things.
OBS_STATUS = {"release": "E", "caution": "U", "suppressed": "Q", "confidential": "Q"}
_DATAFLOW = "GMSE:DF_RELEASE(1.0)"


def to_sdmx_csv(release: Release) -> str:
    table, status = release.table, release.table["status"]
    is_count = (table["category"] == release.totals["category"]) & (status == "release") & (not release.rules.perturbed)
    observations = {
        "OBS_VALUE": _cleared(table["estimate"]),
        "OBS_STATUS": status.map(OBS_STATUS).mask(is_count, "A"),
        "CONF_STATUS": (status == "confidential").map({True: "C", False: "F"}),
        "UNIT_MEASURE": "SHARE" if release.share else "UNITS",
        **{name.upper(): _cleared(table[name]) for name in release.figures[1:]},
        "COMMENT_OBS": table["reason"],
        "COVERAGE": release.selection,
    }
    provenance = {f"SOURCE_{key.upper()}": text for key, text in release.provenance.items()}
    # Appending would leave the receiver's old figure and comment wherever ours is empty.
    fixed = {"STRUCTURE": "dataflow", "STRUCTURE_ID": _DATAFLOW, "ACTION": "R"}
    ids = _ids(release.dimensions, {*fixed, *observations, *provenance}, "D")
    codes = {}
    for name, total in release.totals.items():
        codes[ids[name]] = table[name].map(_ids(release.order[name][:-1], {"_T"}, "") | {total: "_T"})
    label_ids = _ids([f"{ids[name]}_LABEL" for name in ids], {*fixed, *observations, *provenance, *codes}, "D")
    labels = {label: table[name] for name, label in zip(ids, label_ids.values(), strict=True)}
    return to_csv(pd.DataFrame(fixed | codes | observations | labels | provenance, index=table.index))


def _cleared(figures: pd.Series) -> pd.Series:
    """NaN is SDMX's value for a number that is missing on purpose."""
    return figures.map(str, na_action="ignore").astype(object).where(figures.notna(), "NaN")


def _ids(names: Iterable[str], taken: set[str], prefix: str) -> dict[str, str]:
    """A distinct id for each name: its letters and digits in capitals, behind `prefix` if it starts with no letter.

    Where that loses a letter, or two names share it, a hash of the name follows. So no id depends on an order.
    """
    stems, is_whole = {}, {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name)
        stem = re.sub(r"[^A-Z0-9]+", "_", letters.encode("ascii", "ignore").decode().upper()).strip("_") or "X"
        stems[name] = stem if stem[0].isalpha() else prefix + stem
        is_whole[name] = not any(letter.isalnum() and not letter.isascii() for letter in letters)
    times = Counter(stem for name, stem in stems.items() if is_whole[name])

    def code(name: str, stem: str) -> str:
        if is_whole[name] and stem not in taken and (times[stem] == 1 or name == stem):
            return stem
        return f"{stem}_{hashlib.sha256(name.encode()).hexdigest()[:10].upper()}"

    return {name: code(name, stem) for name, stem in stems.items()}
