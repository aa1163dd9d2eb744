"""Real populations with a quantity: its mean, its median, and the share under 60% of the whole median."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.populations import ESTIMATORS, SIZES
from benchmarks.coverage.scoring import Outcome, released_coverage, study
from benchmarks.measure import print_markdown, reference
from gmse_core import Engine, fit

FIGURES = ("mean", "median", "share")
POPULATIONS = {
    "prices_valencia": ("price", ["construction_period", "floor_area", "rooms", "lift"], "neighbourhood"),
    "income_census2000": ("weekly_income", ["experience", "education"], "state"),
}


def register_of(name: str) -> pd.DataFrame:
    return pd.read_parquet(reference(f"{name}.parquet"))


def sampled(register: pd.DataFrame, seed: int, size: int) -> np.ndarray:
    return np.random.default_rng(seed).permutation(len(register)) < size


def poverty_line(name: str, register: pd.DataFrame) -> float:
    return 0.6 * register[POPULATIONS[name][0]].median()


def fit_sample(name: str, register: pd.DataFrame, inside: np.ndarray) -> Engine:
    outcome, covariates, area = POPULATIONS[name]
    hidden = register.assign(**{outcome: register[outcome].where(inside)})
    return fit(hidden, outcome=outcome, numeric=[outcome], covariates=covariates, area=area)


def question(figure: str, line: float) -> dict[str, Any]:
    return {"measure": figure, "categories": {"poor": {"max": line}} if figure == "share" else None}


def true_figures(table: pd.DataFrame, register: pd.DataFrame, values: pd.Series, by: list[str], how: str) -> np.ndarray:
    keys = [register[name].astype(str) for name in by]
    found = values.groupby(keys).agg(how).rename("true").reset_index() if by else None
    return np.array([values.agg(how)]) if found is None else table[by].merge(found)["true"].to_numpy()


def simple_random(seed: int, name: str, size: int) -> Iterator[Outcome]:
    """A line is a figure, a kind of table and an estimator."""
    register, (outcome, covariates, area) = register_of(name), POPULATIONS[name]
    engine, line = fit_sample(name, register, sampled(register, seed, size)), poverty_line(name, register)
    tables = {"area": [area], "area × covariate": [area, covariates[seed % len(covariates)]], "all": []}
    for figure in FIGURES:
        values = register[outcome] <= line if figure == "share" else register[outcome]
        for kind, by in tables.items():
            for estimator in ESTIMATORS:
                table = engine.estimate(by, estimator=estimator, **question(figure, line))
                truth = true_figures(table, register, values, by, "median" if figure == "median" else "mean")
                yield (figure, kind, estimator), table, truth


def report(replicates: int, mapper: Any) -> None:
    rows = []
    for name in POPULATIONS:
        for size in SIZES:
            scores = study(partial(simple_random, name=name, size=size), replicates, mapper)
            for figure in FIGURES:
                row = [name, size, figure]
                for estimator in ESTIMATORS:
                    own = [scores[figure, kind, estimator] for kind in ("area", "area × covariate")]
                    row += [*(f"{score.coverage:.1%}" for score in own), f"{released_coverage(own):.1%}"]
                    row += [f"{own[0].ratio:.2f}"]
                rows.append([*row, f"{scores[figure, 'all', 'multilevel'].coverage:.0%}"])
    each = ["by area", "by area × covariate", "released", "ratio by area"]
    header = ["population", "sampled", "figure", f"the paper's: {each[0]}", *each[1:], f"multilevel: {each[0]}"]
    print_markdown([*header, *each[1:], "whole register"], rows)


def _beside_peer(python: str, name: str, size: int, replicates: int) -> list[float]:
    """Our squared error of means and of shares over the EBP's on its better scale; then our seconds, and its."""
    register, (outcome, covariates, area) = register_of(name), POPULATIONS[name]
    line, samples = poverty_line(name, register), [sampled(register, seed, size) for seed in range(replicates)]
    plain = pd.get_dummies(register[covariates].astype(str), drop_first=True, dtype=float)
    plain = plain.set_axis([f"x{number}" for number in range(plain.shape[1])], axis=1)
    with TemporaryDirectory() as folder:
        for seed, inside in enumerate(samples):
            columns = {"area": register[area].astype(str), "y": register[outcome].astype(float).where(inside)}
            plain.assign(**columns).to_parquet(Path(folder, f"{seed:03}.parquet"))
        script = Path(__file__).with_name("ebp.py")
        subprocess.run([python, "-P", script, folder, str(line), *["errors"] * (size == SIZES[-1])], check=True)
        peer = json.loads(Path(folder, "ebp.json").read_text())

    errors: dict[tuple[str, str], float] = defaultdict(float)
    for seed, inside in enumerate(samples):
        start, engine = time.perf_counter(), fit_sample(name, register, inside)
        for figure, values in (("mean", register[outcome]), ("share", register[outcome] <= line)):
            table = engine.estimate(area, estimator="multilevel", **question(figure, line))
            truth = true_figures(table, register, values, [area], "mean")
            errors[figure, "ours"] += ((table["estimate"] - truth) ** 2).sum()
            for scale, runs in peer["estimates"].items():
                errors[figure, scale] += ((table[area].map(runs[seed][figure]) - truth) ** 2).sum(skipna=False)
        seconds = time.perf_counter() - start
    ratios = [errors[key, "ours"] / min(errors[key, scale] for scale in peer["estimates"]) for key in ("mean", "share")]
    return [*ratios, seconds, *peer["seconds"], np.nan][:5]


def beside_svy_sae(replicates: int, _: Any) -> None:
    """svy-sae needs Python 3.12. GMSE_SVY_PYTHON may name one that has it."""
    python = os.environ.get("GMSE_SVY_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import svy_sae"], capture_output=True).returncode:
        print("Skipped: svy-sae is absent.")
        return
    rows = {(name, size): _beside_peer(python, name, size, replicates) for name in POPULATIONS for size in SIZES}
    rows["average", ""] = list(np.nanmean(list(rows.values()), axis=0))
    header = ["population", "sampled", "means: squared error over its", "shares", "our seconds, with errors"]
    lines = ([*key, *(f"{value:.2f}" for value in values)] for key, values in rows.items())
    print_markdown([*header, "its estimate", "with 50 bootstrap replicates"], lines)
