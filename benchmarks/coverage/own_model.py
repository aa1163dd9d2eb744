"""An office's forest or boosting, trained on the 10% sample: judged as `imputed`, and wrongly given as a covariate."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier

from benchmarks.coverage.populations import POPULATIONS
from benchmarks.coverage.scoring import Outcome, study, true_totals
from benchmarks.measure import print_markdown

MODELS = {
    "forest": partial(RandomForestClassifier, 30),
    "boosting": partial(HistGradientBoostingClassifier, max_iter=60, early_stopping=False),
}


def judged(seed: int, name: str, model: str) -> Iterator[Outcome]:
    """`check_failed` stands for the warning about a covariate."""
    population = POPULATIONS[name]
    register, by = population.register, population.places[:1]
    sampled, truth = population.sample(seed, len(register) // 10), register[population.outcome]
    features = register[[*population.covariates, population.external, *population.places]].apply(
        lambda own: own.cat.codes
    )
    trained = MODELS[model](random_state=0).fit(features[sampled], truth[sampled])
    found = pd.DataFrame(trained.predict_proba(features), columns=trained.classes_)
    columns = {str(category): f"p{number}" for number, category in enumerate(found)}
    register = register.assign(
        **dict(zip(columns.values(), found.to_numpy().T, strict=True)), score=found[truth.mode()[0]]
    )
    cases: dict[str, dict[str, Any]] = {
        "imputed": {"imputed": columns, "estimator": "imputed"},
        "covariate": {"covariates": [*population.covariates, "score"], "numeric": ["score"], "estimator": "multilevel"},
    }
    for line, keys in cases.items():
        engine = population.fit(sampled, register, **keys)
        table = engine.estimate(by).assign(check_failed=any("made from the sample" in note for note in engine.notices))
        yield line, table, true_totals(table, register, truth, by)


def report(replicates: int, mapper: Any) -> None:
    rows = []
    for model in MODELS:
        runs = {name: study(partial(judged, name=name, model=model), replicates, mapper) for name in POPULATIONS}
        for line in ("imputed", "covariate"):
            scores = [run[line] for run in runs.values()]
            cells = (f"{score.coverage:.1%}" + f" ({score.alarms:.0%})" * (line == "covariate") for score in scores)
            rows.append([f"{model}, as {line}", *cells, f"{np.mean([score.coverage for score in scores]):.1%}"])
    print_markdown(["coverage by area (warned)", *POPULATIONS, "average"], rows)
