"""A codebook: a table with the columns variable, code and label, whose rows are in display order."""

from collections import defaultdict

from gmse_core.errors import GmseError
from gmse_core.project.settings import Project
from gmse_core.register.formats import open_side_file
from gmse_core.register.source import Workspace
from gmse_core.text import folded, level_text, tidy

_COLUMNS = ("variable", "code", "label")


def read_codebook(space: Workspace, project: Project) -> dict[str, dict[str, str]]:
    """Each variable's labels by code. Variables' names are folded."""
    if project.codebook is None:
        return {}
    source = open_side_file(space, project.codebook, project, _COLUMNS)
    table = space.query(f"SELECT {', '.join(source.column(name).sql for name in _COLUMNS)} FROM {source.relation}")
    book: dict[str, dict[str, str]] = defaultdict(dict)
    for number, row in enumerate(table.to_pylist(), 1):
        variable, code, label = (tidy(level_text(value) or "") for value in row.values())
        if not (variable and code):
            raise GmseError(f"Data row {number} of the codebook {source.name} lacks a variable or a code. Fill it in.")
        if book[folded(variable)].setdefault(code, label or code) != (label or code):
            raise GmseError(f"The codebook {source.name} has two labels for code '{code}' of '{variable}'. Keep one.")
    return book
