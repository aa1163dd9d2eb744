"""A look at a data file's columns."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gmse_core.errors import GmseError
from gmse_core.lazy import lazy
from gmse_core.project.settings import Project
from gmse_core.register.formats import open_source
from gmse_core.register.source import workspace
from gmse_core.text import GAP_MARKS

_PREVIEW_ROWS = 20
_PROFILED_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Profile:
    n_rows: int
    first_rows: pd.DataFrame
    # Random rows as text, so that a sorted file misleads no guess. Gaps are NaN.
    random_rows: pd.DataFrame

    @property
    def columns(self) -> list[str]:
        return list(self.random_rows.columns)

    @lazy
    def distinct(self) -> pd.Series:
        return self.random_rows.nunique()

    @lazy
    def numbers(self) -> dict[str, pd.Series]:
        """The columns that hold only numbers. Codes with a leading zero are not numbers."""
        found = {}
        for name, texts in self.random_rows.items():
            known = texts.dropna()
            if len(known) and known.str.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?([eE][-+]?\d+)? ?%?").all():
                scale = 100 if known.str.endswith("%").any() else 1
                found[name] = pd.to_numeric(texts.str.rstrip(" %").str.replace(",", ".")) / scale
        return found


def profile_file(path: Path, reading: Project) -> Profile:
    with workspace() as space:
        source = open_source(space, path, reading, None)
        columns = {item.name: item for item in reversed(source.columns) if item.name}
        names = list(reversed(columns))
        n_rows = space.query(f"SELECT count(*) FROM {source.relation}")[0][0].as_py()
        if not (n_rows and names):
            raise GmseError(f"There are no data rows in {source.name}. Export the register again.")
        select = f"SELECT {', '.join(f'CAST({columns[name].sql} AS VARCHAR)' for name in names)} FROM {source.relation}"
        size = min(100_000, max(2_000, _PROFILED_VALUES // len(names)))
        first, random = (
            space.query(f"{select} {rows}").rename_columns(names).to_pandas().astype("str")
            for rows in (f"LIMIT {_PREVIEW_ROWS}", f"USING SAMPLE reservoir({size} ROWS) REPEATABLE (1)")
        )
    for name in names:
        texts = random[name].str.strip()
        # Beside other two-letter codes, NA is a province.
        among_codes = texts[texts != "NA"].str.fullmatch("[A-Z]{2}").mean() > 0.5
        random[name] = texts.mask(texts.isin({"", *GAP_MARKS} - ({"NA"} if among_codes else set())))
    return Profile(n_rows, first, random)
