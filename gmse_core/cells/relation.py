"""The rows that the GROUP BY runs over: the register, joined with the sample's file if there is one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from gmse_core.cells.data import SAMPLE_ONLY
from gmse_core.cells.period_columns import with_whole_period
from gmse_core.cells.replicate_weights import replicate_notices
from gmse_core.cells.sample_file import join_locally, join_remotely
from gmse_core.errors import DataError, GmseError, Problem
from gmse_core.project.settings import Data, Project
from gmse_core.register.formats import open_side_file, open_source
from gmse_core.register.source import Column, Source, Workspace
from gmse_core.register.stacking import stack
from gmse_core.register.unlinked import stack_unlinked


def known_value(outcome: str) -> str:
    """With a sample file: the name under which the register's own column of an outcome is read, for the known units."""
    return f"'{outcome}' in the register"


@dataclass(frozen=True)
class Relation:
    register: Source
    columns: Mapping[str, tuple[Source, Column]]
    join: str = ""  # it adds the column in_sample
    is_linked: bool = True  # if not, the register's relation has the survey's rows too, and numbers its rows itself

    def sql(self, numbered: bool) -> str:
        rows = self.register.relation
        return (
            f"(SELECT *, row_number() OVER () AS data_row FROM {rows})" if numbered and self.is_linked else rows
        ) + self.join


def open_relation(space: Workspace, project: Project) -> tuple[Relation, Project, list[Problem]]:
    """Also returns the project without the columns that were not found, so that the rest can be checked."""
    register, sample = _open_sources(space, project) if project.linked else (stack_unlinked(space, project), None)
    outcomes = [project.column_of(name) for name in project.outcomes]
    design = (project.inclusion_probability, project.weight, project.stratum, project.psu)
    space.notices += replicate_notices(
        filter(None, (register, sample)) if project.linked else register.periods.values(), project
    )
    columns, problems, variables = {}, [], set(map(project.column_of, project.variables))
    for name in project.columns:
        is_design = name in design and not register.has(name)
        is_variable = name in variables and name != project.column_of(project.period or "")
        if sample and is_variable and sample.has(name) and not register.has(name):
            facts = f"'{name}' is known only for the sample: it is in {sample.name}, and not in the register."
            problems.append(Problem(name, f"{facts} {SAMPLE_ONLY}"))
            continue
        source = sample if sample and (name in outcomes or is_design) else register
        try:
            columns[name] = (source, source.column(name))
        except GmseError as error:
            problems.append(Problem(name, str(error)))
    period = project.period and project.column_of(project.period)
    needed: tuple[str | None, ...] = (
        *outcomes,
        period,
        project.sample,
        project.id,
        project.segment,
        project.count,
        project.known,
    )
    needed += project.all_probability_columns
    if any(problem.column in (*needed, project.period_year) or project.further_outcomes for problem in problems):
        raise DataError(problems)
    project = _without(project, {problem.column for problem in problems})
    dated = with_whole_period(register, project)
    if period and project.period_year:  # under a new name, as the file's list of that column's values does not hold
        columns[period] = (register, replace(dated.column(period), name=f"{project.period_year} and {period}"))
    if sample is None or project.id is None:
        return Relation(register, columns, is_linked=project.linked), project, problems

    if period and not sample.has(period):
        raise GmseError(
            f"{sample.name} has no column '{period}', so its units' periods are not known. Add it, or give "
            "'sample_file' a file for each period."
        )
    for name, outcome in zip(project.outcomes, outcomes, strict=True):
        if project.of(name).known and register.has(outcome):
            columns[known_value(name)] = (register, register.column(outcome))
    dated_sample = with_whole_period(sample, project)
    if register.remote is None:
        join, found = join_locally(space, project, dated, dated_sample)
        return Relation(register, columns, join), project, problems + found
    names = [name for name, (source, _) in columns.items() if source is sample]
    join, found, sent = join_remotely(space, project, dated, register.remote, dated_sample, names)
    columns |= {name: (sent, column) for name, column in zip(names, sent.columns, strict=True)}
    return Relation(register, columns, join), project, problems + found


def _open_sources(space: Workspace, project: Project) -> tuple[Source, Source | None]:
    """The register, and any sample file."""
    names, has_known = project.columns, {project.column_of(name): project.of(name).known for name in project.outcomes}

    def opened(data: Data | Mapping[str, Data] | str, wanted: Sequence[str], reader: Callable[..., Source]) -> Source:
        read = partial(reader, space, project=project, wanted=names)
        return stack(space, data, project, wanted, read) if isinstance(data, Mapping) else read(data)

    if project.sample_file is None:
        return opened(project.register, names, open_source), None
    # A column that is taken from the other file may be in only some periods' files of this one.
    register = opened(project.register, [name for name in names if has_known.get(name, True)], open_source)
    own = [name for name in names if name in (*has_known, project.id) or not register.has(name)]
    return register, opened(project.sample_file, own, open_side_file)


def _without(project: Project, absent: set[str]) -> Project:
    def kept(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if project.column_of(name) not in absent)

    roles = (
        "area",
        "cluster",
        "stratum",
        "psu",
        "weight",
        "inclusion_probability",
        *["imputed"] * bool(project.imputed_column),
    )
    return replace(
        project,
        covariates=kept(project.covariates),
        domains=kept(project.domains),
        segment_covariates={segment: kept(names) for segment, names in project.segment_covariates.items()},
        **{role: None for role in roles if project.column_of(getattr(project, role)) in absent},  # type: ignore[arg-type]
    )
