"""SDMX-CSV 2.0. Labels are free text and SDMX ids are not, so each dimension has a code and a label column."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from gmse_core.export.delimited import to_csv
from gmse_core.release.publishing import Release

# An office's own imputation is E, estimated; I would mean imputed by the receiver. U is low reliability,
# and Q is suppressed. Statistics Canada's letters mean other things.
OBS_STATUS = {"release": "E", "caution": "U", "suppressed": "Q", "confidential": "Q"}
_DATAFLOW = "GMSE:DF_RELEASE(1.0)"


def to_sdmx_csv(release: Release) -> str:
    table, status = release.table, release.table["status"]
    is_count = (table["category"] == release.totals["category"]) & (status == "release")
    observations = {
        "OBS_VALUE": table["estimate"],
        "OBS_STATUS": status.map(OBS_STATUS).mask(is_count, "A"),
        "CONF_STATUS": (status == "confidential").map({True: "C", False: "F"}),
        "UNIT_MEASURE": "SHARE" if release.share else "UNITS",
        **{name.upper(): table[name] for name in release.figures[1:]},
        "COMMENT_OBS": table["reason"],
        "COVERAGE": release.selection,
    }
    provenance = {f"SOURCE_{key.upper()}": text for key, text in release.provenance.items()}
    fixed = {"STRUCTURE": "dataflow", "STRUCTURE_ID": _DATAFLOW, "ACTION": "I"}
    ids = _ids(release.dimensions, {*fixed, *observations, *provenance}, "D")
    codes = {}
    for name, total in release.totals.items():
        codes[ids[name]] = table[name].map(_ids(release.levels(name), {"_T"}, "") | {total: "_T"})
    label_ids = _ids([f"{ids[name]}_LABEL" for name in ids], {*fixed, *observations, *provenance, *codes}, "D")
    labels = {label: table[name] for name, label in zip(ids, label_ids.values(), strict=True)}
    return to_csv(pd.DataFrame(fixed | codes | observations | labels | provenance, index=table.index))


def _ids(names: Iterable[str], taken: set[str], prefix: str) -> dict[str, str]:
    """A distinct id for each name: its letters and digits in capitals, behind `prefix` if it starts with no letter."""
    ids, taken = {}, set(taken)
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^A-Z0-9]+", "_", letters.upper()).strip("_") or "X"
        stem = stem if stem[0].isalpha() else prefix + stem
        ids[name], number = stem, 1
        while ids[name] in taken:
            number += 1
            ids[name] = f"{stem}_{number}"
        taken.add(ids[name])
    return ids
