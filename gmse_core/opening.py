"""Run the flow from a project to an engine."""

import dataclasses
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from gmse_core.cells.build import read_cells
from gmse_core.cells.data import Cells
from gmse_core.demo import demo_project
from gmse_core.engine import Engine
from gmse_core.errors import DataError, GmseError, GmseWarning, Problem, quoted
from gmse_core.model.design import build_design
from gmse_core.model.fitted import complete
from gmse_core.model.multinomial import fit_model
from gmse_core.model.survey.report import design_notices
from gmse_core.progress import Progress, quietly
from gmse_core.project.file import read_project
from gmse_core.project.settings import Project, parse_project
from gmse_core.release.geography import best_match, read_map, unmatched
from gmse_core.snapshot.container import is_snapshot
from gmse_core.snapshot.contents import read_snapshot


def fit(register: str | os.PathLike[str] | pd.DataFrame, **keys: Any) -> Engine:
    """Read a register and fit its model. The keyword arguments are the keys of a project file."""
    return _with_warnings(fit_project(parse_project({"register": register, **keys})))


def load(project: str | os.PathLike[str] | None = None) -> Engine:
    """Open a project file or a snapshot, or the synthetic demo if none is given."""
    return _with_warnings(open_engine(None if project is None else Path(project)))


def open_engine(path: Path | None, progress: Progress = quietly) -> Engine:
    if path is not None and is_snapshot(path):
        progress(0.1, "Opening the snapshot")
        return Engine(read_snapshot(path, lambda done, step: progress(0.2 + 0.75 * done, step)))
    if path is not None:
        return fit_project(read_project(path), progress)
    progress(0.0, "Simulating the demo register")
    return Engine(dataclasses.replace(fit_project(demo_project(), progress)._fitted, synthetic=True))


def source_files(path: Path | None) -> tuple[Path, ...]:
    """The files that an engine depends on."""
    if path is None:
        return ()
    return (path,) if is_snapshot(path) else (path, *read_project(path).files)


def fit_project(project: Project, progress: Progress = quietly) -> Engine:
    progress(0.1, "Reading the register")
    cells = read_cells(project, lambda done, step: progress(0.1 + 0.5 * done, step))
    return fit_cells(project, cells, progress)


def fit_cells(project: Project, cells: Cells, progress: Progress) -> Engine:
    progress(0.6, "Fitting the model")
    model = fit_model(cells, project)
    # The engine outlives this call, and must not keep unit records alive.
    frames = {key: pd.DataFrame() for key, value in vars(project).items() if isinstance(value, pd.DataFrame)}
    project = dataclasses.replace(project, **frames)
    return Engine(complete(project, cells, model, lambda done, step: progress(0.65 + 0.3 * done, step)))


def check_project(project: Project, progress: Progress = quietly) -> tuple[str, tuple[str, ...]]:
    """All the checks that need no fit. Returns a summary and the notices."""
    progress(0.1, "Checking the data")
    cells, notices = _checked_with_map(project, lambda: read_cells(project, progress))
    build_design(cells, project)
    return cells.summary(), (*cells.notices, *notices)


def check_engine(path: Path | None, progress: Progress = quietly) -> tuple[Engine, list[str]]:
    """Open a project or a snapshot, and check its map too. Also returns the map's notices."""
    if path is None or is_snapshot(path):
        engine = open_engine(path, progress)
        return engine, _checked_with_map(engine._project, lambda: engine._cells, engine._fitted.geojson)[1]
    project = read_project(path)
    cells, notices = _checked_with_map(project, lambda: read_cells(project, progress))
    return fit_cells(project, cells, progress), notices


def _checked_with_map(
    project: Project, read: Callable[[], Cells], stored: bytes | None = None
) -> tuple[Cells, list[str]]:
    """Raises one DataError with the problems of both."""
    layers, problems = [], []
    try:
        if content := project.read_map() or stored:
            layers = read_map(content, project.map.name if project.map else "the map")
            best_match(layers, {}, project.map_property)
    except GmseError as error:
        problems.append(Problem("map", str(error)))
    try:
        cells = read()
    except DataError as error:
        raise DataError([*error.problems, *problems]) from None
    if problems:
        raise DataError(problems)
    if not layers:
        return cells, []
    found = best_match(layers, {name: item.levels for name, item in cells.variables.items()}, project.map_property)
    if found is None:
        raise GmseError(
            f"No variable has the names of the map's areas, such as {quoted(layers[0][0].properties.values(), 4)}. "
            "Give the map a property with the register's names or codes, and check 'map_property'."
        )
    return cells, unmatched(*found)


def _with_warnings(engine: Engine) -> Engine:
    for notice in (*engine._cells.notices, *design_notices(engine._fitted)):
        warnings.warn(notice, GmseWarning, stacklevel=3)
    return engine
