"""How time and memory grow with the units, the categories, the coefficients and the variables.

python -m benchmarks.growth [units] [coefficients] [variables]
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import softmax

import gmse_core
from benchmarks.country import KEYS, register_file
from benchmarks.measure import in_new_process, median_seconds, peak_megabytes, print_markdown, timed
from benchmarks.national import bare_group_by


def measure(register: object, keys: dict[str, object]) -> list[str]:
    seconds, engine = timed(lambda: gmse_core.fit(register, **keys))  # type: ignore[arg-type]
    table = median_seconds(lambda: engine.estimate("province"), 11)
    coefficients = len(engine._model.design.terms) * (len(engine.categories) - 1)
    sizes = [engine.units, len(engine.variables), len(engine.categories), coefficients, len(engine._cells)]
    return [
        *(f"{size:,}" for size in sizes),
        f"{seconds:.1f} s",
        f"{peak_megabytes():,.0f} MB",
        f"{table * 1000:,.0f} ms",
    ]


def wide_model(n_categories: int, n_levels: int, units: int = 600_000) -> list[str]:
    """One covariate of `n_levels` levels and one of five, in nine provinces, with 10% sampled."""
    random = np.random.default_rng(0)
    register = pd.DataFrame(
        {name: random.integers(size, size=units) for name, size in (("job", n_levels), ("age", 5), ("province", 9))}
    )
    sample = register.iloc[: units // 10]
    logits = (
        random.normal(0, 0.5, (n_levels, n_categories))[sample["job"]]
        + random.normal(0, 0.5, (5, n_categories))[sample["age"]]
    )
    register["y"] = pd.Series(random.multinomial(1, softmax(logits, axis=1)).argmax(axis=1))
    return measure(register, {"outcome": "y", "covariates": ["job", "age"], "area": "province"})


def many_variables(n_variables: int, units: int = 300_000) -> list[str]:
    """Variables of 2 to 8 levels, half of them covariates, with main effects and two interactions; 5% are sampled."""
    random = np.random.default_rng(0)
    sizes = {f"v{number}": (2, 3, 4, 5, 8)[number % 5] for number in range(n_variables - 1)} | {"province": 9}
    register = pd.DataFrame({name: random.integers(size, size=units) for name, size in sizes.items()})
    sample = register.iloc[: units // 20]
    logits = sum(random.normal(0, 0.3, (9, 4))[sample[name]] for name in sizes) + sum(
        random.normal(0, 0.4, (9, 9, 4))[sample[first], sample[second]]
        for first, second in (("v2", "v3"), ("v4", "v8"))
    )
    register["y"] = pd.Series(np.argmax(logits + random.gumbel(size=logits.shape), axis=1))
    names = list(sizes)
    counting = median_seconds(lambda: [register.groupby(["province", name]).size() for name in names[:-1]], 3)
    found = measure(register, {"outcome": "y", "covariates": names[::2], "domains": names[1::2]})
    return [*found, f"{1000 * counting:,.0f} ms to count each variable by province"]


def by_units() -> Iterator[list[str]]:
    for path in map(register_file, (600_000, 6_000_000, 60_000_000)):
        yield [*in_new_process(measure, path, KEYS), f"{in_new_process(bare_group_by, path)[0]:.1f} s for a GROUP BY"]


def by_coefficients() -> Iterator[list[str]]:
    for n_categories, n_levels in ((2, 10), (8, 10), (20, 10), (50, 10), (8, 67), (8, 139), (8, 282), (21, 96)):
        yield [*in_new_process(wide_model, n_categories, n_levels), ""]


def by_variables() -> Iterator[list[str]]:
    return (in_new_process(many_variables, n_variables) for n_variables in (10, 20, 40))


PARTS = {"units": by_units, "coefficients": by_coefficients, "variables": by_variables}

if __name__ == "__main__":
    header = [
        "units",
        "variables",
        "K",
        "coefficients",
        "cells",
        "open and fit",
        "peak memory",
        "province table",
        "baseline",
    ]
    print_markdown(header, (row for part in sys.argv[1:] or PARTS for row in PARTS[part]()))
