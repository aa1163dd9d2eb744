"""The paper's tables and figures, with ours beside the published ones.

python -m benchmarks.reproduce [FOLDER]

Tables go to standard output and to FOLDER (default: reproduction) as CSV; figures to FOLDER/figures.html.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import plotly.express as px

import gmse_core
from benchmarks.measure import print_markdown, reference
from gmse_core import Engine, Replicates, demo
from gmse_core.model.fitted import complete
from gmse_core.model.multinomial import model_at
from gmse_core.validation.models import PaperModel
from gmse_core.validation.replicates import refit_all
from gmse_core.validation.run import Run
from gmse_core.validation.schemes import SCHEMES, monte_carlo

KEYS = demo.simulation_keys() | {"area": None}
METHODS = [method.replace("-", "_") for method in SCHEMES]


def simulated_engine(units: int, seed: int = 1, true_model: bool = True) -> Engine:
    """A register of the paper's simulation, with the coefficients that generated it or with fitted ones."""
    engine = gmse_core.fit(demo.simulate(units, seed), **KEYS)
    if not true_model:
        return engine
    cells, design = engine._cells, engine._model.design
    values = pd.DataFrame({name: np.take(item.levels, item.codes) for name, item in cells.variables.items()})
    logits = np.log(demo.true_probabilities(values))
    coefficients = np.linalg.lstsq(design.matrix[design.pattern_of_cell].toarray(), logits)[0]
    return Engine(complete(engine._project, cells, model_at(cells, design, coefficients, engine._model.convergence)))


def beside(published: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Each published column that we also have, as "ours / theirs". The two tables have the same rows."""
    table = published.copy().astype(str)
    for name in published.select_dtypes("number").columns.intersection(ours.columns):
        form = "{:.2f}" if name.startswith(("cv", "coverage")) else "{:,.0f}"
        table[name] = [f"{form.format(a)} / {form.format(b)}" for a, b in zip(ours[name], published[name], strict=True)]
    return table


def in_percent(table: pd.DataFrame) -> pd.DataFrame:
    names = {f"cv{end}": f"cv_percent{end}" for end in ("", *(f"_{method}" for method in METHODS))}
    return table.assign(**{new: 100 * table[old] for old, new in names.items() if old in table})


def side_by_side(tables: list[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, axis=1)
    return in_percent(joined.loc[:, ~joined.columns.duplicated()])


def application(engine: Engine) -> pd.DataFrame:
    domains = {"All": {}, "Male": {"gender": "Male"}, "Female": {"gender": "Female"}}
    ours = side_by_side([engine.validate(method, domains=domains) for method in METHODS[:3]])
    return beside(pd.read_csv(reference("published_application.csv")), ours)


def simulation() -> dict[str, pd.DataFrame]:
    """As in the paper, Monte Carlo draws from the true model, and the other methods start from one fit."""
    parts, carlo = [], {}
    for units in (100_000, 300_000, 500_000):
        run = Run(PaperModel(simulated_engine(units)._fitted), (100, 100), 0)
        scheme = partial(monte_carlo, complete=4_000 if units == 100_000 else 1_000)
        carlo[units] = Replicates("monte-carlo", "expected", refit_all("monte-carlo", run, scheme)).validate()
        fitted = simulated_engine(units, true_model=False)
        parts.append(side_by_side([*(fitted.validate(method) for method in METHODS[:3]), carlo[units]]))
    coverage = beside(
        pd.read_csv(reference("published_coverage.csv")), carlo[100_000].rename(columns={"length": "mean_length"})
    )
    # The paper's Monte Carlo column in this table is the error against the realised total.
    terms = carlo[500_000].assign(gmse_monte_carlo=carlo[500_000]["gmse_realised"])
    return {
        "simulation": beside(pd.read_csv(reference("published_simulation.csv")), pd.concat(parts)),
        "coverage": coverage.assign(
            **{name: carlo[100_000][name].map("{:.3f}".format) for name in ("coverage_full", "coverage_full_se")}
        ),
        "decomposition": beside(pd.read_csv(reference("published_decomposition.csv")), terms).assign(
            design_variance_net=[
                f"{a:,.0f} ± {b:,.0f}" for a, b in terms[["design_variance_net", "design_variance_net_se"]].to_numpy()
            ]
        ),
    }


def figures(engine: Engine) -> str:
    by_gender, by_province = engine.estimate("gender"), engine.estimate("province")
    spread = pd.concat(simulated_engine(100_000, seed, true_model=False).estimate() for seed in range(100))
    charts = [
        px.bar(by_gender, "category", "estimate", color="gender", barmode="group", title="Estimated totals"),
        px.bar(by_gender, "category", "sample_size", color="gender", barmode="group", title="Sample counts"),
        *(
            px.scatter(
                table, x, "cv", color="category", symbol="category", log_y=True, title=f"CV by {name}, against {x}"
            )
            for name, table in (("province", by_province), ("gender", by_gender))
            for x in ("sample_size", "estimate")
        ),
        px.box(spread, "category", "gmse", log_y=True, title="Linearised GMSE in 100 registers of 100,000 units"),
    ]
    body = "".join(chart.to_html(full_html=False, include_plotlyjs=chart is charts[0]) for chart in charts)
    return f'<!doctype html><meta charset="utf-8"><title>The paper\'s figures</title>{body}'


def main(folder: str = "reproduction") -> None:
    engine, output = gmse_core.load(reference("istat_education.toml")), Path(folder)
    output.mkdir(exist_ok=True)
    for name, table in {"application": application(engine), **simulation()}.items():
        table.to_csv(output / f"{name}.csv", index=False)
        print(f"\n## {name}: ours / published")
        print_markdown(list(table.columns), table.to_numpy().tolist())
    (output / "figures.html").write_text(figures(engine), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
