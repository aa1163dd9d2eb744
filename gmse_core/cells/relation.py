"""The rows that the GROUP BY runs over: the register, joined with the sample's file if there is one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gmse_core.errors import DataError, GmseError, Problem, counted, quoted
from gmse_core.project.settings import Project
from gmse_core.register.formats import open_side_file, open_source
from gmse_core.register.source import Column, Source, Workspace


@dataclass(frozen=True)
class Relation:
    register: Source
    columns: Mapping[str, tuple[Source, Column]]
    join: str = ""  # it adds the column in_sample

    def sql(self, numbered: bool) -> str:
        rows = self.register.relation
        return (f"(SELECT *, row_number() OVER () AS data_row FROM {rows})" if numbered else rows) + self.join


def open_relation(space: Workspace, project: Project) -> tuple[Relation, Project, list[Problem]]:
    """Also returns the project without the columns that were not found, so that the rest can be checked."""
    register = open_source(space, project.register, project, project.columns)
    sample = (
        None if project.sample_file is None else open_side_file(space, project.sample_file, project, project.columns)
    )
    outcome = project.column_of(project.outcome)
    columns, problems = {}, []
    for name in project.columns:
        is_design = name in (project.inclusion_probability, project.weight) and not register.has(name)
        source = sample if sample and (name == outcome or is_design) else register
        try:
            columns[name] = (source, source.column(name))
        except GmseError as error:
            problems.append(Problem(name, str(error)))
    if any(
        problem.column in (outcome, project.sample, project.id, project.segment, project.count) for problem in problems
    ):
        raise DataError(problems)
    project = _without(project, {problem.column for problem in problems})
    if sample is None or project.id is None:
        return Relation(register, columns), project, problems

    ids = _id_sql(register.column(project.id)), _id_sql(sample.column(project.id))
    problems += _check_ids(space, project.id, register, sample, *ids)
    join = f" LEFT JOIN (SELECT *, 1 AS in_sample FROM {sample.relation}) ON {ids[0]} = {ids[1]}"
    if any(problem.column == project.id for problem in problems):
        # Repeated ids would multiply rows, and the other checks would count those.
        once = f"QUALIFY row_number() OVER (PARTITION BY {ids[1]}) = 1"
        join = join.replace(f"{sample.relation})", f"{sample.relation} {once})")
    return Relation(register, columns, join), project, problems


def _without(project: Project, absent: set[str]) -> Project:
    def kept(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if project.column_of(name) not in absent)

    roles = ("area", "cluster", "weight", "inclusion_probability")
    return replace(
        project,
        covariates=kept(project.covariates),
        domains=kept(project.domains),
        segment_covariates={segment: kept(names) for segment, names in project.segment_covariates.items()},
        **{role: None for role in roles if project.column_of(getattr(project, role)) in absent},  # type: ignore[arg-type]
    )


def _id_sql(column: Column) -> str:
    """An id as text, so that files of different formats join. 7.0 is 7, but 007 stays 007."""
    return f"nullif(regexp_replace(trim(CAST({column.sql} AS VARCHAR)), '^(\\d+)\\.0+$', '\\1'), '')"


def _check_ids(space: Workspace, name: str, register: Source, sample: Source, own: str, other: str) -> list[Problem]:
    def ids(source: Source, key: str) -> str:
        return f"(SELECT {key} AS id, row_number() OVER () AS data_row FROM {source.relation})"

    def repeated(source: Source, key: str) -> str:
        twice = f"SELECT {key} FROM {source.relation} GROUP BY ALL HAVING count(*) > 1"
        return f"{ids(source, key)} WHERE id IN ({twice})"

    faults = {
        "is repeated in the register": (repeated(register, own), "Keep one row for each unit."),
        "is repeated in the sample's file": (repeated(sample, other), "Keep one row for each unit."),
        "is empty in the sample's file": (f"{ids(sample, other)} WHERE id IS NULL", "Fill it in."),
        "of the sample's file is not in the register": (
            f"{ids(sample, other)} ANTI JOIN {ids(register, own)} AS known USING (id) WHERE id IS NOT NULL",
            "Ids are compared as text, so check leading zeros; remove units that are not in the register.",
        ),
    }
    problems = []
    for fault, (rows, fix) in faults.items():
        (found,) = space.query(
            f"SELECT count(*) AS n, min(id, 3) AS ids, min(data_row, 3) AS rows FROM {rows}"
        ).to_pylist()
        if found["n"]:
            examples = f", such as {quoted(dict.fromkeys(found['ids']))}" if found["ids"] else ""
            message = f"The id '{name}' {fault} in {counted(found['n'], 'row')}{examples}. {fix}"
            problems.append(Problem(name, message, found["n"], tuple(found["rows"])))
    return problems
