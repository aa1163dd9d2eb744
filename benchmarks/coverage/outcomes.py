"""Two real outcomes crossed, by area, with 3,000 sampled: against the truth, and beside the pairs as one outcome."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.coverage.populations import POPULATIONS
from benchmarks.coverage.scoring import Outcome, fit_sample, study, true_totals
from benchmarks.measure import print_markdown, reference
from gmse_core import fit

# The two outcomes, the covariates, and the places with the area first.
CASES = {
    "saber2012": (["mathematics", "english"], POPULATIONS["saber2012"].covariates, ["municipality", "department"]),
    "cces": (["party", "college"], POPULATIONS["cces"].covariates, ["state"]),
    "valencia": (["air_conditioning", "terrace"], ["construction_period", "floor_area", "lift"], ["neighbourhood"]),
}


def _register(name: str) -> pd.DataFrame:
    return pd.read_parquet(reference("prices_valencia.parquet")) if name == "valencia" else POPULATIONS[name].register


def crossed(seed: int, name: str) -> Iterator[Outcome]:
    (first, second), covariates, (area, *others) = CASES[name]
    register = _register(name).astype(dict.fromkeys((first, second), str))
    sampled = np.random.default_rng(seed).permutation(len(register)) < 3_000
    roles: dict[str, Any] = {"covariates": covariates, "area": area, "domains": others, "estimator": "multilevel"}
    engine = fit(register.assign(s=sampled), outcome=[first, second], sample="s", **roles)
    table = engine.estimate([area, second])
    truth = true_totals(table, register, register[first], [area, second])
    yield "cells", table, truth
    rates = engine.estimate([area, second], measure="share")
    sizes = pd.Series(truth).groupby([table[area], table[second]]).transform("sum")
    kept = (sizes > 0) & rates["cv_full"].notna()
    yield "rates", rates[kept], (truth / sizes)[kept].to_numpy()
    pairs = register[first] + " × " + register[second]
    table = fit_sample(register, pairs, sampled, **roles).estimate(area)
    yield "as one", table, true_totals(table, register, pairs, [area])


def report(replicates: int, mapper: Any) -> None:
    rows = []
    for name, (names, _, _) in CASES.items():
        scores = study(partial(crossed, name=name), replicates, mapper)
        cells, gain = scores["cells"], scores["cells"].squared_error / scores["as one"].squared_error
        coverages = (f"{scores[line].coverage:.1%}" for line in ("cells", "rates"))
        rows.append([name, " × ".join(names), *coverages, f"{cells.ratio:.2f}", f"{gain:.2f}"])
    print_markdown(["population", "outcomes", "cells", "rates", "ratio", "error over the pairs as one"], rows)
