"""What pages ask of an engine, beyond its public methods."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from gmse_core.asked import Asked
from gmse_core.domain.conditions import Condition, make_condition
from gmse_core.domain.crossing import fit_crossing, register_filter
from gmse_core.domain.filters import Filter, select
from gmse_core.engine import Engine
from gmse_core.errors import GmseError
from gmse_core.maps import Choice, Layer, match_map, touching_levels
from gmse_core.progress import Progress
from gmse_core.project.settings import Project
from gmse_core.project.tables import Table
from gmse_core.publication import index
from gmse_core.publication.files import zipped
from gmse_core.release.advice import Advice, advise
from gmse_core.release.briefing import Briefing, brief
from gmse_core.release.publishing import make_release, method, public_title
from gmse_core.release.rules import Rules
from gmse_core.release.table import Release
from gmse_core.table.estimates import find_rows


def settings_of(engine: Engine) -> Project:
    return engine._project


def crossable(engine: Engine) -> list[str]:
    """The other outcomes that can break down and filter this one."""
    outcomes = engine._fitted.outcomes
    return (
        [name for name in outcomes.crossable(engine.outcome) if name not in outcomes.project.numeric]
        if outcomes
        else []
    )


def public_names(engine: Engine) -> tuple[str, ...]:
    """The variables and the other outcomes that preview mode offers."""
    project = engine._project
    names = (*project.public_variables, *crossable(engine) * (project.preview_variables is None))
    return tuple(name for name in names if name not in engine.outcomes or name in crossable(engine))


def prepare_crossing(engine: Engine, other: str, progress: Progress) -> None:
    fit_crossing(engine._fitted, progress, [other])


def is_numeric(engine: Engine, variable: str) -> bool:
    return engine._fitted.variable(variable).values is not None


def condition_on(engine: Engine, variable: str, levels: Sequence[str], exclude: bool) -> Condition:
    return make_condition(engine._fitted.variable(variable), levels, exclude)


def check_filter(engine: Engine, where: Filter) -> None:
    """It is an error if the filter does not fit the register."""
    where = register_filter(engine._fitted, where) or {}
    select(engine._fitted.within(where).cells, where)


def places_of(engine: Engine) -> list[str]:
    """The area and the variables that it nests in, from the coarsest to the finest."""
    return sorted(engine._fitted.places, key=lambda name: len(engine.levels(name)))


def lies_within(engine: Engine, inner: str, outer: str) -> bool:
    """Whether each level of `inner` lies within one level of `outer`, as towns lie within provinces."""
    variables = engine._cells.variables
    return inner == outer or ({inner, outer} <= variables.keys() and variables[outer].follows_from(variables[inner]))


def parents_within(engine: Engine, where: Filter, inner: str, outer: str) -> dict[str, str]:
    """For each level of `inner` that has units within the filter, the level of `outer` that it lies in."""
    where = register_filter(engine._fitted, where) or {}
    cells = engine._fitted.within(where).cells
    fine, coarse, kept = cells.variables[inner], cells.variables[outer], select(cells, where)
    pairs = dict(zip(fine.codes[kept].tolist(), coarse.codes[kept].tolist(), strict=True))
    return {fine.levels[own]: coarse.levels[parent] for own, parent in pairs.items()}


def has_map(engine: Engine) -> bool:
    return bool(engine._project.map or engine._fitted.geojson or engine.synthetic)


def count_rows(engine: Engine, by: Sequence[str], where: Filter | None) -> int:
    """Of a table of single categories."""
    return len(find_rows(engine._fitted, by, where)[1]) * len(engine.categories)


@dataclass(frozen=True, eq=False)
class Publication:
    release: Release
    # The shares of its cells and of its population that are publishable.
    shares: tuple[float, float]


def publication(engine: Engine, by: Sequence[str], where: Filter, asked: Asked, rules: Rules) -> Publication:
    release, judged = make_release(engine._fitted, by, where, engine._question(asked), rules)
    return Publication(release, judged.publishable())


def with_title(engine: Engine, release: Release, title: str | None) -> Release:
    """Under the analyst's title, or without one the project's."""
    return replace(release, title=public_title(engine._fitted, release.rules, title))


def publication_zip(engine: Engine, tables: Sequence[Table], progress: Progress) -> tuple[bytes, list[str]]:
    """The files of `Engine.publish`, and its notices."""
    notices: list[str] = []
    content = zipped(engine._programme(tables).files(progress, notices.append))
    return content, list(dict.fromkeys(notices))


def advice_for(
    engine: Engine,
    by: Sequence[str],
    where: Filter,
    asked: Asked,
    rules: Rules,
    progress: Progress,
    layers: Sequence[Layer] | None = None,
) -> Advice:
    """`layers` stands in for the project's map. One that cannot be read or matched tells of no neighbours."""
    touching = {}
    with suppress(GmseError):
        layers = layers or map_layers(engine)
        for name, choice in map_choices(engine, layers).items() if layers else ():
            if name in by and choice.is_settled:
                touching[name] = touching_levels(choice.options[0])
    return advise(engine._fitted, by, where, engine._question(asked), rules, progress, touching)


def briefing_of(engine: Engine, rules: Rules, estimator: str, among: Sequence[str], progress: Progress) -> Briefing:
    return brief(engine._fitted, rules, estimator, progress, among)


def method_of(engine: Engine, rules: Rules, estimator: str) -> tuple[str, ...]:
    return method(engine._fitted, engine._question(Asked.of(estimator=estimator)), rules.language)


def map_layers(engine: Engine) -> list[Layer]:
    """Empty without a map."""
    return index.map_layers(engine._fitted)


def map_choices(engine: Engine, layers: Sequence[Layer]) -> dict[str, Choice]:
    return match_map(layers, engine._cells, engine._project)
