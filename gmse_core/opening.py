"""Run the flow from a project to an engine."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gmse_core.cells.data import Cells
from gmse_core.demo import demo_project
from gmse_core.engine import Engine
from gmse_core.errors import GmseWarning
from gmse_core.model.fitted import Fitted, Outcomes, complete
from gmse_core.model.multinomial import fit_model
from gmse_core.model.sums import read_register
from gmse_core.model.survey.summary import design_notices
from gmse_core.progress import Progress, quietly
from gmse_core.project.file import read_project
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.snapshot.container import is_snapshot
from gmse_core.snapshot.contents import read_snapshot
from gmse_core.table.estimates import prepare_tables

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def fit(register: Table | Mapping[Any, Table], **keys: Any) -> Engine:
    """Read a register and fit its model. The keyword arguments are the keys of a project file."""
    return _with_warnings(fit_project(parse_project({"register": register, **keys})))


def load(project: str | os.PathLike[str] | None = None) -> Engine:
    """Open a project file or a snapshot, or the synthetic demo if none is given."""
    return _with_warnings(open_engine(None if project is None else Path(project)))


def open_engine(path: Path | None, progress: Progress = quietly) -> Engine:
    if path is not None and is_snapshot(path):
        progress(0.1, "Opening the snapshot")
        return _ready(read_snapshot(path, lambda done, step: progress(0.2 + 0.75 * done, step)))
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
    cells = read_register(project, lambda done, step: progress(0.1 + 0.5 * done, step))
    return fit_cells(project, cells, progress)


def fit_cells(project: Project, cells: Cells, progress: Progress) -> Engine:
    progress(0.6, "Fitting the model")
    # The engine outlives this call, and must not keep unit records alive.
    project = project.without_frames()
    if project.further_outcomes:
        outcomes = Outcomes(project, {(project.outcome,): dataclasses.replace(cells, others={}), **cells.others})
        first = outcomes.fit((project.outcome,), lambda done, step: progress(0.6 + 0.35 * done, step))
        return _ready(dataclasses.replace(first, outcomes=outcomes))
    model = fit_model(cells, project)
    return _ready(complete(project, cells, model, lambda done, step: progress(0.65 + 0.3 * done, step)))


def _ready(fitted: Fitted) -> Engine:
    fitted = fitted if fitted.raking else fitted.with_benchmarks()
    prepare_tables(fitted)
    return Engine(fitted)


def _with_warnings(engine: Engine) -> Engine:
    fitted = engine._fitted
    of_data = (
        (notice for cells in fitted.outcomes.cells.values() for notice in cells.notices) if fitted.outcomes else ()
    )
    notices = *engine._cells.notices, *of_data, *design_notices(fitted.project, fitted.survey)
    for notice in dict.fromkeys([*notices, *engine._doubts]):
        warnings.warn(str(notice), GmseWarning, stacklevel=3)
    return engine
