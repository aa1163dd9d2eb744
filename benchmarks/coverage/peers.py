"""The multilevel estimate by area beside R's lme4 and mgcv, on the same samples: squared error and CPU time."""

import os
import shutil
import subprocess
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.coverage.populations import POPULATIONS, SIZES
from benchmarks.coverage.scoring import true_totals
from benchmarks.measure import print_markdown

PACKAGES = ("lme4", "mgcv")


def replicate(seed: int, name: str, size: int) -> list[tuple[float, float]]:
    """The squared error and the seconds of ours, and of each package. All keep the sampled units' own values."""
    population = POPULATIONS[name]
    register, sampled, area = population.register, population.sample(seed, size), population.places[0]
    with threadpool_limits(1):
        start = time.process_time()
        table = population.fit(sampled).estimate(area, estimator="multilevel")
        seconds = time.process_time() - start
    truth = true_totals(table, register, register[population.outcome], [area])
    found = [(((table["estimate"] - truth) ** 2).sum(), seconds)]

    keys = [register[area].cat.codes.rename("area")]
    for number, variable in enumerate([*population.covariates, population.external]):
        # R cannot predict for a level that the sample lacks, so it joins the commonest.
        codes = register[variable].cat.codes
        keys.append(codes.where(codes.isin(codes[sampled]), codes.mode()[0]).rename(f"x{number}"))
    units = pd.get_dummies(register[population.outcome].cat.codes, prefix="y")
    observed, hidden = (units.mul(part, axis=0).groupby(keys).sum() for part in (sampled, ~sampled))
    with TemporaryDirectory() as folder:
        observed.assign(n=observed.sum(axis=1)).to_csv(Path(folder, "cells.csv"))
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), folder]
        subprocess.run(command, check=True, env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})
        for package in PACKAGES:
            result = pd.read_csv(Path(folder, f"{package}.csv")).to_numpy()
            errors = hidden - result[:, :-1] * hidden.sum(axis=1).to_numpy()[:, None]
            found.append(((errors.groupby("area").sum() ** 2).to_numpy().sum(), result[0, -1]))
    return found


def report(replicates: int, mapper: Any) -> None:
    loads = "; ".join(f"loadNamespace('{package}')" for package in PACKAGES)
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", loads], capture_output=True).returncode:
        print("Skipped: R with lme4 and mgcv is absent.")
        return
    rows = {}
    for name, population in POPULATIONS.items():
        for size in (*SIZES, len(population.register) // 10):
            errors, seconds = np.mean(list(mapper(partial(replicate, name=name, size=size), range(replicates))), 0).T
            rows[name, str(size)] = [*errors[0] / errors[1:], *seconds]
    rows["average", ""] = list(np.mean(list(rows.values()), axis=0))
    header = ["population", "sampled", *(f"squared error over {name}'s" for name in PACKAGES), "seconds", *PACKAGES]
    print_markdown(header, ([*key, *(f"{value:.2f}" for value in values)] for key, values in rows.items()))
