"""SPSS, Stata and SAS files, with their value labels. Declared missing values are read as missing."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyreadstat

from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.frames import frame_source
from gmse_core.register.source import Source, Workspace, matches

READERS: dict[str, Callable[..., Any]] = {
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
    ".por": pyreadstat.read_por,
    ".dta": pyreadstat.read_dta,
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
}


def labelled_source(space: Workspace, path: Path, name: str, project: Project, wanted: Sequence[str] | None) -> Source:
    read = READERS[path.suffix.lower()]
    options = {"encoding": project.encoding} if project.encoding and read is not pyreadstat.read_por else {}
    try:
        names = read(path, metadataonly=True, **options)[1].column_names
        used = names if wanted is None else [names[index] for item in wanted for index in matches(item, names)]
        frame, metadata = read(path, usecols=used or names[:1], **options)
        labels = _catalogue_labels(path, metadata) or metadata.variable_value_labels
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise GmseError(f"{name} cannot be read ({error}). Export it again, or set 'encoding' if it is old.") from None
    return frame_source(space, frame.reindex(columns=names), name, wanted, labels)


def _catalogue_labels(path: Path, metadata: Any) -> dict[str, Any]:
    """SAS keeps value labels in a catalogue beside the data."""
    candidates = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    catalogue = next((file for file in candidates if file.is_file()), None)
    if path.suffix.lower() != ".sas7bdat" or catalogue is None:
        return {}
    formats = pyreadstat.read_sas7bcat(catalogue)[1].value_labels
    return {column: formats[form] for column, form in metadata.variable_to_label.items() if form in formats}
