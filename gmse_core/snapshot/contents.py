"""What a snapshot holds: the settings, the cells, the design, the coefficients and the multilevel model's effects.

What follows from those is computed again on opening, so that a corrected formula applies to old snapshots too. The
sums over a numeric covariate take too long for that. They are stored, and only some are computed again, as a check.
"""

import dataclasses
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from gmse_core.arrays import Sparse
from gmse_core.cells.data import Benchmarks, Cells, Clusters, Pairs, Sample, Variable
from gmse_core.errors import GmseError
from gmse_core.language import catalogue_text
from gmse_core.model.design import Design
from gmse_core.model.fitted import Fitted, Outcomes, complete
from gmse_core.model.multinomial import model_at
from gmse_core.model.solver import Convergence
from gmse_core.model.sums import CellSums, Sums, open_sums, stored_numbers
from gmse_core.notes import MISFIT, Aside, Notice, code_of, is_grave
from gmse_core.progress import Progress, quietly
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project
from gmse_core.snapshot import effects
from gmse_core.snapshot.container import Arrays, damaged, read_arrays, write_arrays

CONFIDENTIAL = "A snapshot has no unit records, but a cell may be one unit: keep it as confidential as the register."
# Where the data came from is left out.
_SOURCE_KEYS = ("register", "database", "sample_file", "id", "codebook", "benchmarks", "map", "table")
_OF_BENCHMARKS = ("levels", "category", "published", "totals")
_SPARSE = ("data", "indices", "indptr")
_SUMS = "sums_"


def write_snapshot(fitted: Fitted, file: BinaryIO) -> None:
    """Each further outcome and each pair is a part of its own, with its fit if that has been made."""
    fitted = fitted.of_outcome(None)
    parts, geojson = [(fitted.register, fitted)], fitted.read_map()
    metadata: dict[str, Any] = {"project": _keys(fitted.whole_project), "synthetic": fitted.synthetic}
    if outcomes := fitted.outcomes:
        metadata["parts"] = list(outcomes.cells)[1:]
        parts += [(outcomes.cells[names], outcomes.fits.get(names)) for names in metadata["parts"]]  # type: ignore[misc]
    arrays: dict[str, Any] = {"map": None if geojson is None else np.frombuffer(geojson, np.uint8)}
    for number, (cells, fit) in enumerate(parts):
        about, own = _of_cells(cells, fitted.project)
        if fit:
            about, own = (first | second for first, second in zip((about, own), _of_fit(fit), strict=True))
        about |= {} if number else metadata
        text = json.dumps(about, default=lambda recode: {key: value for key, value in vars(recode).items() if value})
        own["metadata"] = np.frombuffer(text.encode(), np.uint8)
        arrays |= {_prefix(number) + name: array for name, array in own.items()}
    write_arrays(file, {name: array for name, array in arrays.items() if array is not None})


def _prefix(number: int) -> str:
    return f"part{number}/" if number else ""


def _keys(project: Project) -> dict[str, Any]:
    def kept(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in keys.items() if key not in (*_SOURCE_KEYS, "further_outcomes")}

    language = catalogue_text(project.language) if isinstance(project.language, Path) else project.language
    own = {name: kept(keys) for name, keys in project.by_outcome.items()}
    return kept(vars(project)) | {"language": language, "outcome": project.outcomes, "by_outcome": own}


def _in_parts(matrices: Mapping[str, Sparse | None]) -> dict[str, Any]:
    return {f"{prefix}_{name}": getattr(matrix, name, None) for prefix, matrix in matrices.items() for name in _SPARSE}


def _of_cells(cells: Cells, project: Project) -> tuple[dict[str, Any], dict[str, Any]]:
    """The metadata and the arrays."""
    metadata = {
        "titles": cells.titles,
        "origins": cells.origins,
        "benchmarks": cells.benchmarks and cells.benchmarks.variables,
        "categories": cells.categories,
        "levels": {name: variable.levels for name, variable in cells.variables.items()},
        "notices": cells.notices,
        "asides": [note for note in cells.notices if not is_grave(note)],
        "notice_codes": list(map(code_of, cells.notices)),
    }
    arrays = {name: getattr(cells, name) for name in ("units", "inclusion", "inclusion_squared", "allowed")}
    arrays |= _in_parts({"known": cells.known, "imputed": cells.imputed})
    for position, variable in enumerate(cells.variables.values()):
        arrays |= {f"codes_{position}": variable.codes, f"values_{position}": variable.values}
    if cells.exact:
        arrays |= cells.exact.arrays(project)
    if cells.benchmarks:
        arrays |= {f"benchmarks_{name}": getattr(cells.benchmarks, name) for name in _OF_BENCHMARKS}
    for prefix in ("sample", "pairs", "clusters", "strata"):
        if (part := getattr(cells, prefix)) is not None:
            arrays |= {f"{prefix}_{item.name}": getattr(part, item.name) for item in dataclasses.fields(part)}
    return metadata, arrays


def _of_fit(fitted: Fitted) -> tuple[dict[str, Any], dict[str, Any]]:
    design, (multilevel, effect_arrays) = fitted.model.design, effects.describe(fitted.survey, fitted.multilevel)
    metadata = {
        "terms": design.terms,
        "references": design.references,
        "numbers": design.numbers,
        "convergence": dataclasses.asdict(fitted.model.convergence),
        "multilevel": multilevel,
        "leaks": fitted.leaks,
    }
    return metadata, {
        "coefficients": fitted.model.coefficients,
        **{
            f"design_{name}": getattr(design, name)
            for name in ("scales", "basis", "pattern_of_cell", "allowed", "gaps")
        },
        **effect_arrays,
        **_in_parts({"matrix": design.matrix, "slopes": design.slopes}),
        **{_SUMS + name: item for name, item in fitted.sums.to_store().items()},
    }


def read_snapshot(path: Path, progress: Progress = quietly) -> Fitted:
    arrays = read_arrays(path)
    with _checked(path):
        metadata = json.loads(arrays["metadata"].tobytes())
        names = [tuple(item) for item in metadata.get("parts", ())]
        parts = [arrays, *(_part(arrays, number) for number in range(1, len(names) + 1))]
        project = _project(metadata["project"], [[], *names], parts)
        geojson, synthetic = arrays["map"].tobytes() if "map" in arrays else None, bool(metadata["synthetic"])
        outcomes = Outcomes(project, cells := dict[tuple[str, ...], Cells]())
        projects = {own: outcomes.project_of(own) for own in [(project.outcome,), *names]}
    for (own, alone), part in zip(projects.items(), parts, strict=True):
        with _checked(path):
            about = json.loads(part["metadata"].tobytes())
            cells[own] = _cells(part, about, alone)
        if part is arrays or "coefficients" in part:
            outcomes.fits[own] = _fit(path, part, about, alone, cells[own], bool(names), progress)
    first = outcomes.fits[project.outcome,]
    return dataclasses.replace(first, synthetic=synthetic, geojson=geojson, outcomes=outcomes if names else None)


@contextmanager
def _checked(path: Path) -> Iterator[None]:
    """Nothing is computed within this, so a fault of ours is never put down to the file."""
    try:
        yield
    except (GmseError, LookupError, ValueError, TypeError, RecursionError) as error:
        raise damaged(path) from error


def _part(arrays: Arrays, number: int) -> Arrays:
    prefix = _prefix(number)
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _project(keys: dict[str, Any], names: Sequence[Sequence[str]], parts: Sequence[Arrays]) -> Project:
    """Empty tables stand for the files."""
    keys = keys | {"register": pd.DataFrame()} | ({} if keys.get("linked", True) else {"sample_file": pd.DataFrame()})
    for own, part in zip(names, parts, strict=True):
        if "benchmarks_totals" in part:
            (keys["by_outcome"].setdefault(own[0], {}) if own else keys)["benchmarks"] = pd.DataFrame()
    return parse_project(keys)


def _fit(
    path: Path,
    arrays: Arrays,
    metadata: dict[str, Any],
    project: Project,
    cells: Cells,
    is_plain: bool,
    progress: Progress,
) -> Fitted:
    """`is_plain` where tables are made of the register's own cells, as they are with several outcomes."""
    with _checked(path):
        design = _design(arrays, metadata, cells)
        coefficients, convergence = arrays["coefficients"], Convergence(**metadata["convergence"])
        if coefficients.shape != (len(design.terms), len(cells.categories)):
            raise ValueError
        leaks = tuple(map(str, metadata.get("leaks", ())))
        is_current = metadata.get("multilevel", {}).get("variances") == effects.VARIANCES
        stored = effects.parse(arrays, metadata["multilevel"], cells) if is_current else None
        kept = {name.removeprefix(_SUMS): item for name, item in arrays.items() if name.startswith(_SUMS)}
        if any(item.dtype != np.float64 or not np.isfinite(item.sum()) for item in kept.values()):
            raise ValueError
    model = model_at(cells, design, coefficients, convergence)

    def sums() -> Sums:
        return CellSums(cells, model) if is_plain else open_sums(cells, model, kept if stored else None)

    fitted = (
        stored.restore(project, cells, model, sums) if stored else complete(project, cells, model, progress, sums())
    )
    if fitted is None:
        raise damaged(path)
    return dataclasses.replace(fitted, leaks=leaks or fitted.leaks).with_benchmarks()


def _indices(array: Any, shape: tuple[int, ...], end: int, start: int = 0) -> Any:
    """SciPy trusts its indices, so those from a file are checked even after its checksum."""
    if (
        array.shape != shape
        or array.dtype.kind not in "iu"
        or array.min(initial=start) < start
        or array.max(initial=0) >= end
    ):
        raise ValueError
    return array


def _cells(arrays: Arrays, metadata: dict[str, Any], project: Project) -> Cells:
    n_cells, categories = len(arrays["units"]), tuple(metadata["categories"])
    if tuple(metadata["levels"]) != project.variables:
        raise ValueError
    variables = {
        name: Variable(
            name,
            tuple(levels),
            _indices(arrays[f"codes_{position}"], (n_cells,), len(levels)),
            arrays.get(f"values_{position}"),
        )
        for position, (name, levels) in enumerate(metadata["levels"].items())
    }

    def places(prefix: str, shape: tuple[int, ...], lowest_category: int) -> tuple[Any, Any]:
        cell, category = arrays[f"{prefix}_cell"], arrays[f"{prefix}_category"]
        return _indices(cell, shape, n_cells), _indices(category, shape, len(categories), lowest_category)

    count, value = (
        arrays["sample_count"],
        arrays["sample_value"] if project.has_quantity else arrays.get("sample_value"),
    )
    sample = Sample(*places("sample", count.shape, 0), count, arrays["sample_weights"], value)
    if (np.diff(sample.cell) < 0).any() or (value is not None and value.shape != count.shape):
        raise ValueError
    pairs = None
    if "pairs_count" in arrays:
        pairs = Pairs(
            *places("pairs", (2, len(arrays["pairs_count"])), -1), arrays["pairs_count"], arrays["pairs_weight"]
        )

    def design(prefix: str) -> Clusters | None:
        if f"{prefix}_count" not in arrays:
            return None
        count, weight, square, stratum = (
            arrays[f"{prefix}_{name}"] for name in ("count", "weight", "square", "stratum")
        )
        cluster = _indices(arrays[f"{prefix}_cluster"], count.shape, len(stratum))
        entry = _indices(arrays[f"{prefix}_entry"], count.shape, len(sample.cell))
        if (np.diff(entry) < 0).any() or not weight.shape == square.shape == count.shape:
            raise ValueError
        return Clusters(cluster, entry, count, weight, square, _indices(stratum, stratum.shape, len(stratum)))

    sizes = arrays["units"], arrays["inclusion"], arrays.get("inclusion_squared")
    counts = {name: _sparse(arrays, name, len(categories)) for name in ("known", "imputed") if f"{name}_data" in arrays}
    designs = {name: design(name) for name in ("clusters", "strata")}
    more: dict[str, Any] = {
        **counts,
        **designs,
        "allowed": arrays.get("allowed"),
        "period": project.period,
        "is_linked": project.linked,
        "titles": dict(metadata.get("titles", {})),
        "origins": dict(metadata.get("origins", {})),
        "benchmarks": _benchmarks(arrays, metadata, variables) if "benchmarks_totals" in arrays else None,
        "exact": stored_numbers(arrays, project, n_cells),
    }
    return Cells(
        variables,
        categories,
        *sizes,
        sample,
        pairs,
        _notices(metadata),
        **more,
    )


def _notices(metadata: dict[str, Any]) -> tuple[str, ...]:
    """Before version 3 they had no codes, and the one that needs its own is known by its words."""
    texts = metadata["notices"]
    codes = metadata.get("notice_codes", [MISFIT * ("do not fit the sample" in text) for text in texts])
    kinds = (Aside if text in metadata.get("asides", ()) else Notice for text in texts)
    return tuple(kind.coded(code, text) for kind, code, text in zip(kinds, codes, texts, strict=True))


def _benchmarks(arrays: Arrays, metadata: dict[str, Any], variables: dict[str, Variable]) -> Benchmarks:
    levels, category, published, totals = (arrays[f"benchmarks_{name}"] for name in _OF_BENCHMARKS)
    for name, codes in zip(metadata["benchmarks"], levels.T, strict=True):
        _indices(codes, totals.shape, len(variables[name].levels), -1)
    _indices(category, published.shape, len(metadata["categories"]))
    return Benchmarks(tuple(metadata["benchmarks"]), levels, category, published, totals)


def _sparse(arrays: Arrays, prefix: str, width: int) -> Sparse:
    parts = tuple(arrays[f"{prefix}_{name}"] for name in _SPARSE)
    matrix = Sparse(parts, shape=(len(parts[2]) - 1, width))
    matrix.check_format(full_check=True)
    return matrix


def _design(arrays: Arrays, metadata: dict[str, Any], cells: Cells) -> Design:
    matrix = _sparse(arrays, "matrix", len(metadata["terms"]))
    patterns = _indices(arrays["design_pattern_of_cell"], (len(cells),), matrix.shape[0])
    return Design(
        tuple(metadata["terms"]),
        arrays["design_scales"],
        tuple(metadata["references"]),
        matrix,
        arrays["design_basis"],
        patterns,
        patterns[cells.sample.cell],
        arrays.get("design_allowed"),
        tuple(metadata["numbers"]) if cells.has_means else (),
        _sparse(arrays, "slopes", len(metadata["terms"])) if cells.has_means else None,
        arrays.get("design_gaps"),
    )
