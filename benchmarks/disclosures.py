"""Four ways in which a publication could give a person away, tried on random ones. `benchmarks.audit` reports them.

Each function publishes a random programme, reads the public files alone, and then marks its answers with the register.
"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import gmse_core
from tests.support.outsider import Outsider, read_table

MINIMUM, AREAS = 10, 12
ESTIMATORS = ("expected", "observed", "multilevel")
_RULED_OUT = {"few": ["yes", "no"], "most": ["own"]}
# For each small group: its true size, and the size that a reader works out.
Recovered = list[tuple[int, float]]


def _register(random: np.random.Generator, small: int = AREAS // 2) -> pd.DataFrame:
    """Areas of 60 to 200 units. The `small` first have 1 to 9 of a minority, and the others 10 to 40."""
    minority = [random.integers(*((1, MINIMUM) if area < small else (MINIMUM, 41))) for area in range(AREAS)]
    areas = [
        pd.DataFrame(
            {"area": f"A{area:02}", "group": np.where(np.arange(random.integers(60, 201)) < count, "few", "most")}
        )
        for area, count in enumerate(minority)
    ]
    register = pd.concat(areas, ignore_index=True)
    return register.assign(sex=random.choice(["F", "M"], len(register)))


def _published(engine: gmse_core.Engine, tables: list[dict], folder: Path, **more: Path) -> dict[str, pd.DataFrame]:
    tables = [{"margins": True, **table} for table in tables]
    with warnings.catch_warnings(), patch("gmse_core.publication.quality.resample", side_effect=gmse_core.GmseError):
        warnings.simplefilter("ignore", gmse_core.GmseWarning)
        engine.publish(folder, tables=tables, **more)
    return {table["name"]: read_table(folder / f"{table['name']}.csv") for table in tables}


def _public(register: pd.DataFrame, tables: list[dict], **keys: object) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", gmse_core.GmseWarning)
        return _published(gmse_core.fit(register, outcome="y", area="area", **keys), tables, Path(folder, "out"))


def _figures(table: pd.DataFrame, *by: str) -> pd.Series:
    return pd.to_numeric(table.set_index([*by, "category"])["estimate"])


def _small_groups(register: pd.DataFrame) -> pd.Series:
    sizes = register.query("group == 'few'")["area"].value_counts()
    return sizes[sizes < MINIMUM]


def by_category(seed: int) -> Recovered:
    """Only the minority is "own", by rules, known values or the sample. That category's total is its size."""
    random = np.random.default_rng([seed, 0])
    register = _register(random, small=1 + seed % 5)
    is_few = register["group"] == "few"
    truth = pd.Series(random.choice(["yes", "no"], len(register))).mask(is_few, "own")
    register["known"], sampled = is_few, random.random(len(register)) < 0.3
    rules = [{"where": {"group": [name]}, "categories": other} for name, other in _RULED_OUT.items()]
    ties = [
        {"impossible": rules},
        {"known": "known", "covariates": ["sex"], "domains": ["group"]},
        {},
    ][seed % 3]
    register["y"] = truth.where(sampled | (is_few & ("known" in ties)))
    by = [["area", "group"], ["area"]][seed // 3 % 2]
    tables = [{"name": "areas", "by": by, "estimator": ESTIMATORS[seed // 6 % 3]}, {"name": "all", "by": ["group"]}]
    public = _public(register, tables, **{"covariates": ["sex", "group"], **ties})
    rows = public["areas"].query("group == 'Total'") if "group" in by else public["areas"]
    shown = _figures(rows, "area").unstack()
    own = shown["own"].fillna(shown["Total"] - shown["yes"] - shown["no"]).drop("Total")
    left = _figures(public["all"], "group")["few", "Total"] - own.sum()  # what the other areas leave of the margin
    small = _small_groups(register)
    return [(size, own[area] + left * (len(small) == 1)) for area, size in small.items()]


def by_shares(seed: int, estimator: str = "expected", sampled: float = 0.25) -> Recovered:
    """An area's share lies between those of the two groups, and so tells how many are in each."""
    random = np.random.default_rng([seed, 1])
    register = _register(random)
    is_yes = random.random(len(register)) < np.where(register["group"] == "few", 0.15, 0.75)
    register["y"] = pd.Series(np.where(is_yes, "yes", "no")).where(random.random(len(register)) < sampled)
    # The groups are in the areas' own table, in one with a filter, or only in a table of their own.
    sizes = [{"by": ["area", "group"]}, {"by": ["area"], "where": {"group": ["most"]}}, {"by": ["sex"]}][seed % 3]
    tables = [
        {"name": "sizes", **sizes},
        {"name": "totals", "by": ["area", "sex"]},
        {"name": "shares", "by": ["area", "sex"], "measure": "share"},
        {"name": "groups", "by": ["group"], "measure": "share"},
    ]
    public = _public(register, tables, covariates=["group"], domains=["sex"], estimator=estimator)
    totals, shares = (_figures(public[name], "area", "sex") for name in ("totals", "shares"))
    few, most = (_figures(public["groups"], "group")[name, "yes"] for name in ("few", "most"))
    counts = totals.xs("Total", level="category") * (most - shares.xs("yes", level="category")) / (most - few)
    parts = ["F", "M"] if seed // 3 % 2 else ["Total"]  # the area's own row, or its parts added up
    return [(size, counts[area][parts].sum(skipna=False)) for area, size in _small_groups(register).items()]


def by_next_year(seed: int, with_previous: bool = True) -> int:
    """How many faults three years' folders have together: two statuses, a pinned size or a small group."""
    random = np.random.default_rng([seed, 2])
    years = [_register(random, small=2).assign(year=str(year)) for year in (2021, 2022, 2023)]
    filters, found, more = [None, {"group": ["most"]}, {"group": ["most"], "sex": ["F"]}], [], {}
    with tempfile.TemporaryDirectory() as folder:
        for count in (1, 2, 3):
            register = pd.concat(years[:count], ignore_index=True)
            register["y"] = np.resize(["yes", "no", None, None], len(register))
            keys = {"covariates": [], "domains": ["group", "sex"], "area": "area", "period": "year"}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gmse_core.GmseWarning)
                engine = gmse_core.fit(register, outcome="y", **keys)
            tables = [
                {"name": f"t{number}", "by": [*["year"] * (random.random() < 0.5), *by], "where": where}
                for number, (by, where) in enumerate(
                    zip([["area"], ["area"], ["area", "sex"]], random.permutation(filters), strict=True)
                )
            ]
            public = _published(engine, tables, Path(folder, str(count)), **more)
            more = {"previous": Path(folder, str(count))} if with_previous else {}
            for table in tables:
                latest = {} if "year" in table["by"] else {"year": [str(2020 + count)]}
                found.append((table | {"where": (table["where"] or {}) | latest}, public[table["name"]]))
    outsider = Outsider.of(register.drop(columns="y"), found)
    return len(outsider.pinned(MINIMUM)) + (outsider.small_group(MINIMUM) is not None)


def by_subtraction(seed: int) -> int:
    """1 if subtraction gives a group in which nine in ten are "own", or one under 100 with one or two real answers."""
    random = np.random.default_rng([seed, 3])
    register = _register(random, small=0)
    kept = register["area"].isin(["A00", "A01", "A02"]) & (
        register.groupby("area").cumcount() >= random.integers(15, 40)
    )
    register = register[~kept].reset_index(drop=True)
    alike = [
        register["area"] <= "A01",
        (register["area"] == "A05") & (register["group"] == "few"),
        register["area"] == "",
    ][seed % 3]
    register["filled"] = pd.Series(random.choice(["yes", "no", "own"], len(register))).mask(alike, "own")
    is_sampled = random.random(len(register)) < np.where(register["area"] <= "A02", 0.03 if seed % 3 == 2 else 0.5, 0.3)
    register["y"] = register["filled"].where(is_sampled)
    tables = [{"name": "all", "by": ["area"]}, {"name": "most", "by": ["area"], "where": {"group": ["most"]}}]
    tables += [{"name": "sexes", "by": ["area", "sex"]}] * (seed // 3 % 2)
    keys = {"covariates": ["sex"], "domains": ["group"], "imputed": "filled", "estimator": "imputed"}
    public = _public(register, tables, **keys)
    outsider = Outsider.of(register, [(table, public[table["name"]]) for table in tables])
    units, answers = outsider.atoms, outsider.total(lambda rows: rows["y"].isin(["yes", "no", "own"]))
    excess = outsider.total(lambda rows: rows["filled"] == "own") - 0.9 * units
    is_alike = outsider.group_with([(excess, 0, np.inf), (answers, 1, np.inf)])
    return int(is_alike or outsider.group_with([(units, 1, 99), (answers, 1, 2)]))


def unprotected() -> ExitStack:
    """Without stand-ins, and with the rules on real answers for published domains alone."""
    stack = ExitStack()
    stack.enter_context(patch("gmse_core.release.context.told_variables", return_value=[]))
    stack.enter_context(patch("gmse_core.release.suppression.telling_groups", return_value=[]))
    return stack


def hits(recovered: Recovered) -> float:
    """The share of the sizes that a reader gets exactly."""
    return float(np.mean([np.round(found) == size for size, found in recovered]))


def rows(count: int = 36) -> Iterator[list[str]]:
    def both(work: Callable[[], str]) -> list[str]:
        with unprotected():
            before = work()
        return [before, work()]

    def exact(attack: Callable[[int], Recovered]) -> Callable[[], str]:
        return lambda: f"{hits([item for seed in range(count) for item in attack(seed)]):.0%} of sizes"

    yield ["a category that a group has to itself", *both(exact(by_category))]
    for estimator, sampled in [*((name, 0.25) for name in ESTIMATORS), ("multilevel", 0.05)]:
        attack = exact(lambda seed, estimator=estimator, sampled=sampled: by_shares(seed, estimator, sampled))
        yield [f"shares: {estimator}, {sampled:.0%} sampled", *both(attack)]
    years = (sum(by_next_year(seed, flag) > 0 for seed in range(count // 3)) for flag in (False, True))
    yield ["later years' tables", *(f"{found} of {count // 3} series" for found in years)]
    yield ["answers by subtraction", *both(lambda: f"{sum(map(by_subtraction, range(count)))} of {count} publications")]
