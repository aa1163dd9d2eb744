"""A synthetic register, simulated from the margins and coefficients that the paper publishes."""

import tomllib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from gmse_core.arrays import Floats, Ints, Mask, group
from gmse_core.locations import ASSETS
from gmse_core.project.parsing import parse_project
from gmse_core.project.settings import Project

SYNTHETIC_NOTICE = "Synthetic demo data, simulated from the paper's published margins and model: no figure is real."


def definition() -> dict[str, Any]:
    return tomllib.loads((ASSETS / "demo.toml").read_text(encoding="utf-8"))


def simulation_keys() -> dict[str, Any]:
    """The demo's keys for a register from `simulate`, which has education alone and no imputation."""
    keys = {
        key: value for key, value in definition()["project"].items() if key not in ("numeric", "by_outcome", "imputed")
    }
    return keys | {"outcome": "education", "domains": ["province"]}


def demo_project() -> Project:
    demo = definition()
    register = simulate(demo["units"], demo["seed"], with_effects=True)
    classes, random = register[demo["hot_deck"]], np.random.default_rng([demo["seed"], 2])
    imputed = hot_deck(classes, register["education"].cat.codes.to_numpy(), register["sampled"].to_numpy(), random)
    register[demo["project"]["imputed"]] = _factor(imputed, demo["categories"])
    _add_outcomes(register, np.random.default_rng([demo["seed"], 3]))
    for name in demo["project"]["outcome"]:
        register[name] = register[name].where(register["sampled"])
    return parse_project({"register": register, **demo["project"]})


def _add_outcomes(register: pd.DataFrame, random: np.random.Generator) -> None:
    """Add `health` and `income`. Both go with education, also among people who agree on all variables."""

    def score(outcome: dict[str, Any]) -> Floats:
        towns = random.normal(0, outcome["municipality_deviation"], len(register["municipality"].cat.categories))
        effects = {**outcome["effects"], "municipality": towns}
        return np.sum([np.take(values, register[name].cat.codes) for name, values in effects.items()], axis=0)

    health, income = (definition()[name] for name in ("health", "income"))
    latent = score(health) + random.logistic(size=len(register))
    register["health"] = _factor(np.searchsorted(health["cuts"], latent), health["levels"])
    spread = random.normal(0, income["deviation"], len(register))
    register["income"] = (income["median"] * np.exp(score(income) + spread)).round(-1)


def hot_deck(classes: pd.DataFrame, outcome: Ints, sampled: Mask, random: np.random.Generator) -> Ints:
    """As an office might impute: each unit takes the value of a random sampled one of its class, or else of any."""
    number, _ = group([classes[name].cat.codes.to_numpy() for name in classes], len(classes))
    donors = np.flatnonzero(sampled)[np.argsort(number[sampled], kind="stable")]
    first, last = (np.searchsorted(number[donors], number, side) for side in ("left", "right"))
    first, last = np.where(first < last, first, 0), np.where(first < last, last, len(donors))
    return np.where(sampled, outcome, outcome[donors[random.integers(first, last)]])


def simulate(units: int, seed: int, with_effects: bool = False) -> pd.DataFrame:
    """The paper's simulation: independent covariates, a simple random sample, and an outcome for every unit.

    `with_effects` adds what the paper's model lacks: differences between places, and by employment.
    """
    demo, random = definition(), np.random.default_rng(seed)
    register = pd.DataFrame(index=range(units))
    for name, variable in demo["covariates"].items():
        register[name] = _factor(_draw(random, variable["shares"], units), variable["levels"])
    province = _draw(random, demo["provinces"]["shares"], units)
    register["province"] = _factor(province, demo["provinces"]["levels"])
    register["municipality"] = _municipalities(random, province, demo["provinces"])

    shift = _add_effects(register, np.random.default_rng([seed, 1])) if with_effects else 0.0
    thresholds = true_probabilities(register, shift).cumsum(axis=1)[:, :-1]
    register["education"] = _factor((random.random((units, 1)) > thresholds).sum(axis=1), demo["categories"])
    register["sampled"] = random.permutation(units) < round(demo["sampling_fraction"] * units)
    register["inclusion_probability"] = demo["sampling_fraction"]
    return register


def _add_effects(register: pd.DataFrame, random: np.random.Generator) -> Floats:
    """Add the column `employment`. Returns each unit's shift towards the higher categories."""
    demo = definition()
    places, employment = demo["provinces"], demo["employment"]
    idle = random.random(len(register)) >= np.take(employment["rates"], register["age_class"].cat.codes)
    register["employment"] = _factor(idle.astype(np.int64), employment["levels"])
    towns = random.normal(0, places["municipality_deviation"], sum(places["municipalities"]))
    towns[np.cumsum([0, *places["municipalities"][:-1]])] = places["city_effect"]
    effects = {"province": places["effects"], "municipality": towns, "employment": employment["effects"]}
    return np.sum([np.take(values, register[name].cat.codes) for name, values in effects.items()], axis=0)


def true_probabilities(register: pd.DataFrame, shift: Floats | float = 0.0) -> Floats:
    """The probabilities that a simulated register's outcomes are drawn from, (rows × categories)."""
    demo = definition()
    logits = np.array(demo["intercept"]) + np.multiply.outer(shift, np.arange(len(demo["categories"])))
    for name, variable in demo["covariates"].items():
        codes = pd.Categorical(register[name], categories=variable["levels"]).codes
        logits = logits + np.array(variable["coefficients"])[codes]
    return softmax(logits, axis=1)


def _draw(random: np.random.Generator, shares: Any, size: int) -> Ints:
    return random.choice(len(shares), size, p=np.divide(shares, np.sum(shares)))


def _factor(codes: Ints, levels: list[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, levels, ordered=True)


def _municipalities(random: np.random.Generator, province: Ints, provinces: dict[str, Any]) -> pd.Categorical:
    codes, names = np.empty(len(province), dtype=np.int64), list[str]()
    for position, (name, count) in enumerate(zip(provinces["levels"], provinces["municipalities"], strict=True)):
        inside = np.flatnonzero(province == position)
        # Zipf's law with a thin tail: one city, a few towns, and villages down to a dozen people.
        rank = np.arange(1, count + 1)
        codes[inside] = len(names) + _draw(random, (1.02 - (rank / count) ** 2) / rank**1.1, len(inside))
        names += _municipality_names(name, count)
    return _factor(codes, names)


def _municipality_names(province: str, count: int) -> list[str]:
    return [f"{province} City", *(f"{province} {number:02}" for number in range(2, count + 1))]


def schematic_map() -> list[dict[str, Any]]:
    """GeoJSON features: an oval of hexagons, one for each municipality, with each city amid its province."""
    provinces = definition()["provinces"]
    counts = provinces["municipalities"]
    column, row = np.mgrid[-20:21, -20:21].reshape(2, -1)
    grid = np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
    centres = grid[np.argsort(np.hypot(grid[:, 0] / 1.7, grid[:, 1]), kind="stable")[: sum(counts)]]
    angles = np.radians(np.arange(7) * 60 + 30)
    hexagon = np.column_stack([np.cos(angles), np.sin(angles)]) / np.sqrt(3)

    # Three bands from west to east, each cut into three provinces from north to south.
    west_first = centres[np.argsort(centres @ [1, 0.25], kind="stable")]
    bands = np.split(west_first, np.cumsum(counts)[[2, 5]])
    ordered = np.concatenate([band[np.argsort(band @ [0.2, -1], kind="stable")] for band in bands])
    features = []
    for province, places in zip(provinces["levels"], np.split(ordered, np.cumsum(counts)[:-1]), strict=True):
        central_first = places[np.argsort(np.linalg.norm(places - places.mean(axis=0), axis=1), kind="stable")]
        for name, centre in zip(_municipality_names(province, len(places)), central_first, strict=True):
            geometry = {"type": "Polygon", "coordinates": [(centre + hexagon).tolist()]}
            features.append({"properties": {"province": province, "municipality": name}, "geometry": geometry})
    return features
