"""Check all that a project names: its data, its codebook and its map."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from gmse_core.cells.data import Cells, only_sampled
from gmse_core.domain.filters import is_operator
from gmse_core.engine import Engine
from gmse_core.errors import DataError, GmseError, Problem, quoted
from gmse_core.maps import Layer, match_map, read_map
from gmse_core.maps.choosing import check_property
from gmse_core.model.design import build_design
from gmse_core.model.gaps import gap_notices
from gmse_core.model.sums import read_register
from gmse_core.notes import Aside
from gmse_core.opening import fit_cells, open_engine
from gmse_core.progress import Progress, quietly
from gmse_core.project.file import read_project
from gmse_core.project.settings import Project
from gmse_core.release.nesting import Nesting
from gmse_core.snapshot.container import is_snapshot


class Checked(NamedTuple):
    summary: str
    notices: tuple[str, ...]
    categories: dict[str, str]  # the name of each sampled one, by its code in the data


def check_project(project: Project, progress: Progress = quietly) -> Checked:
    """All the checks that need no fit."""
    progress(0.1, "Checking the data")
    for table in project.tables:
        for name in (*table.get("by", ()), *_filtered(table.get("where"))):
            if name not in (*project.variables, *project.outcomes * bool(project.further_outcomes)):
                raise GmseError(
                    f"The table '{table['name']}' needs '{name}', which is no variable of the project. "
                    "Give it a role, or change the table in 'tables'."
                )
    cells, notices = _checked_with_map(project, lambda: read_register(project, progress))
    for name in project.outcomes:
        own, alone = cells.others.get((name,), cells), project.of(name)
        notices += [item for item in own.notices if item not in cells.notices]
        notices += gap_notices(own, alone, build_design(own, alone))
    codes = {level: code for code, (_, level) in cells.origins.get(project.outcome, {}).items()}
    sampled = (name for name, count in zip(cells.categories, cells.counts.sum(axis=0), strict=True) if count)
    named = {} if project.has_quantity else {codes.get(name, name): name for name in sampled}
    return Checked(cells.summary(), tuple(dict.fromkeys((*cells.notices, *notices))), named)


def _filtered(where: object) -> Iterator[str]:
    """The variables that a filter names."""
    for key, value in where.items() if isinstance(where, Mapping) else ():
        if not is_operator(key, value):
            yield key
        else:
            for part in value if isinstance(value, list) else [value]:
                yield from _filtered(part)


def check_engine(path: Path | None, progress: Progress = quietly) -> tuple[Engine, list[str]]:
    """Open a project or a snapshot, and check its map too. Also returns the notices of map and hierarchies."""
    if path is None or is_snapshot(path):
        engine = open_engine(path, progress)
        return engine, _checked_with_map(engine._project, lambda: engine._cells, engine._fitted.geojson)[1]
    project = read_project(path)
    cells, notices = _checked_with_map(project, lambda: read_register(project, progress))
    return fit_cells(project, cells, progress), notices


def _checked_with_map(
    project: Project, read: Callable[[], Cells], stored: bytes | None = None
) -> tuple[Cells, list[str]]:
    """Raises one DataError with the problems of both."""
    layers, problems = [], []
    try:
        if content := project.read_map() or stored:
            layers = read_map(content, project.map.name if project.map else "the map", project.map_layer)
            check_property(layers, project.map_property)
    except GmseError as error:
        problems.append(Problem("map", str(error)))
    try:
        cells = read()
    except DataError as error:
        raise DataError([*error.problems, *problems]) from None
    if problems := [*(Problem(name, only_sampled(name)) for name in cells.sample_only), *problems]:
        raise DataError(problems)
    nesting = Nesting(cells, project.minimum_units)
    return cells, [*nesting.notices(nesting.order), *(_map_notices(layers, cells, project) if layers else [])]


def _map_notices(layers: list[Layer], cells: Cells, project: Project) -> list[str]:
    """How each variable is drawn. It is an error if the map shows none, or if its finest place is in doubt."""
    choices = match_map(layers, cells, project)
    if not choices:
        examples = quoted(layers[0].features[0].properties.values(), 4)
        raise GmseError(
            f"No variable has the names of the map's areas, such as {examples}. "
            "Give the map a property with the register's names or codes, and check 'map_layer' and 'map_property'."
        )
    notices: list[str] = []
    for name, choice in choices.items():
        if choice.is_settled:
            notices += [Aside(choice.options[0].described(name)), *choice.options[0].unmatched(name)]
        elif not notices:
            raise GmseError(choice.doubts(name)[0])
        notices += choice.doubts(name)
    return notices
