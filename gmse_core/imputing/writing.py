"""From a project to its imputed register."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from gmse_core.cells.build import Reduction, reduce_register
from gmse_core.cells.query import RowKeys, row_keys
from gmse_core.demo import SYNTHETIC_NOTICE, demo_project
from gmse_core.errors import GmseError, GmseWarning, quoted
from gmse_core.export.files import replacing, warn
from gmse_core.imputing.database import write_table
from gmse_core.imputing.files import added_names, column_names, write_file
from gmse_core.imputing.formats.output import FILE_FORMATS
from gmse_core.imputing.plan import Plan, make_plans
from gmse_core.opening import Table, fit_cells, source_files
from gmse_core.progress import Progress, quietly
from gmse_core.project.file import read_project
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.project.values import whole
from gmse_core.register.source import Source, Workspace, workspace
from gmse_core.snapshot.container import is_snapshot
from gmse_core.text import level_key


def impute(
    project: Table | Mapping[Any, Table] | None,
    output: str | os.PathLike[str],
    *,
    probabilities: bool = False,
    seed: int | None = None,
    progress: Progress = quietly,
    **keys: Any,
) -> pd.DataFrame:
    """Write every row of the register with a value of the outcome, and return the counts by category and source.

    `project` is a project file, or None for the demo; with the keys of `fit`, it is the register. `output` is a
    Parquet, CSV, SPSS or Stata file, or for a register in a database the name of a new table there. Whatever that
    format cannot hold gives a GmseWarning that names the columns.
    """
    summary, losses = write_imputed(project, output, probabilities, seed, progress, keys)
    for notice in losses:
        warnings.warn(notice, GmseWarning, stacklevel=2)
    return summary


def write_imputed(
    project: Table | Mapping[Any, Table] | None,
    output: str | os.PathLike[str],
    probabilities: bool,
    seed: int | None,
    progress: Progress,
    keys: dict[str, Any],
    tell: Callable[[str], None] = warn,
) -> tuple[pd.DataFrame, list[str]]:
    """`impute`'s counts, and those of their notices that tell what could not be written as it was."""
    if keys or isinstance(project, pd.DataFrame | Mapping):
        parsed = parse_project({"register": project, **keys})
        inputs = parsed.files
    elif project is None:
        parsed, inputs = demo_project(), ()
    elif is_snapshot(Path(project)):
        raise GmseError("A snapshot has no rows to write. Give the project file that it was built from.")
    else:
        parsed, inputs = read_project(Path(project)), source_files(Path(project))
    seed = parsed.seed if seed is None else whole(0)("seed", seed)

    if parsed.database:
        summary, losses = _write(parsed, str(output), "", probabilities, seed, progress)
    else:
        path = Path(output)
        if (form := path.suffix.lower()[1:]) not in FILE_FORMATS:
            endings = ", ".join(f".{ending}" for ending in FILE_FORMATS)
            raise GmseError(f"'{path.name}' must end in one of {endings}, which says how to write it.")
        if any(path.resolve().is_relative_to(item.resolve()) or _is_same(path, item) for item in inputs):
            raise GmseError(f"'{path}' is one of the project's own files, or is among them. Name another.")
        with replacing(path, tell) as file:
            summary, losses = _write(parsed, file, form, probabilities, seed, progress)
    summary.attrs["notices"][:0] = [SYNTHETIC_NOTICE] * (project is None)
    return summary, losses


def impute_into(project: Project, file: BinaryIO, form: str, probabilities: bool, progress: Progress) -> list[str]:
    """Returns the notices of what could not be written as it was."""
    return _write(project, file, form, probabilities, project.seed, progress)[1]


def _is_same(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)


def _write(
    project: Project, target: BinaryIO | str, form: str, probabilities: bool, seed: int, progress: Progress
) -> tuple[pd.DataFrame, list[str]]:
    if not project.linked:
        raise GmseError("With 'linked = false' there is no register to impute, only counts. Use 'gmse estimate'.")
    if project.count:
        raise GmseError("A row of this register stands for several units ('count'). Impute one with a row for each.")
    if project.database and project.further_outcomes:
        raise GmseError(
            "Several outcomes cannot be imputed into a database. Export the register to a file, and impute that."
        )
    if probabilities and not project.further_outcomes:
        project.refuse_quantity("A column for each category's probability", "Leave the probabilities out.")
    if project.database:
        project.refuse_quantity("Imputing into a database", "Export the register to a file, and impute that.")
    with workspace(for_writing=True) as space:
        reduction = reduce_register(space, project, lambda done, step: progress(0.2 * done, step))
        register = reduction.relation.register
        if register.remote and isinstance(target, str):
            register.remote.check_new(target)
        rows, plans, notices = _prepare(space, project, reduction, seed, progress)
        del reduction
        if register.remote and isinstance(target, str):
            progress(0.6, "Writing the table")
            names = column_names(
                [column.name for column in register.columns], added_names(plans[0], probabilities), space
            )
            write_table(register, register.remote, rows, plans[0], names, target, seed)
        elif not isinstance(target, str):
            write_file(
                space, rows, plans, target, form, probabilities, lambda done, step: progress(0.5 + 0.49 * done, step)
            )
    summary, losses = plans[0].summary(), [*_of_other_imputations(register, project), *space.losses.notices()]
    if project.further_outcomes:
        parts = (plan.summary().assign(outcome=plan.fitted.project.outcome) for plan in plans)
        summary = pd.concat(parts, ignore_index=True)[["outcome", *summary.columns]]
    summary.attrs["notices"] = [*notices, *losses]
    return summary, losses


def _of_other_imputations(register: Source, project: Project) -> list[str]:
    """A warning if the register has the columns that `impute` adds, for an outcome of another project."""
    names = [item.name.removesuffix("_imputed") for item in register.columns if item.name.endswith("_imputed")]
    others = [name for name in names if register.has(f"{name}_source") and name not in project.outcomes]
    text = (
        f"This register already holds an imputation of {quoted(others)}, and a cross-table of that with "
        f"{quoted(project.outcomes)} would be false: outcomes that are imputed one after the other lose their "
        "association. List them all in 'outcome' of one project, and impute the original register."
    )
    return [text] * bool(others)


def _prepare(
    space: Workspace, project: Project, reduction: Reduction, seed: int, progress: Progress
) -> tuple[RowKeys, list[Plan], list[str]]:
    engine = fit_cells(project, reduction.cells, lambda done, step: progress(0.2 + 0.25 * done, step))
    rows, notices = row_keys(space, reduction.relation, project), list(engine.notices)
    if outcomes := engine._fitted.outcomes:
        for names in outcomes.cells:
            outcomes.fit(names, lambda _, step: progress(0.45, step))
        notices = list(dict.fromkeys(notice for name in project.outcomes for notice in engine.of(name).notices))
        for names in combinations(project.outcomes, 2):
            text = f"{quoted(names)} cannot be crossed, so their imputed values do not keep their association."
            notices += [text] * (names not in outcomes.cells)
    progress(0.45, "Drawing the categories")
    if period := reduction.cells.periods:
        latest, files = period.levels[-1], rows.relation.register.periods
        notices.append(f"The counts{' and the file' * bool(files)} are of the latest period, {quoted([latest])}.")
        if files:
            origins = reduction.cells.origins.get(period.name, {})
            code = next((code for code, (_, level) in origins.items() if level == latest), latest)
            own = next(item for key, item in files.items() if level_key(key) == level_key(code))
            rows = replace(rows, relation=replace(rows.relation, register=own))
    return rows, make_plans(engine._fitted, reduction, list(rows.names), seed), notices
