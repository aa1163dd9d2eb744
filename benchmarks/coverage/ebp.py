"""svy-sae's empirical best predictor. It runs in the Python that has svy-sae, and imports nothing of ours.

python ebp.py FOLDER LINE [errors]: reads each register there, whose y is empty outside the sample, and writes ebp.json.
"""

import json
import sys
import time
from pathlib import Path

import polars as pl
from svy_sae.core.enumerations import Indicator
from svy_sae.models import UnitLevel


def predict(register: pl.DataFrame, line: float, scale: str, **more: int) -> tuple[dict, float]:
    covariates, start = [name for name in register.columns if name.startswith("x")], time.perf_counter()
    result = UnitLevel(register.drop_nulls("y")).ebp(
        y="y",
        x=covariates,
        area="area",
        pop_data=register.drop("y"),
        transformation=scale,
        indicators=[Indicator.MEAN, Indicator.POVERTY_HEADCOUNT],
        threshold=line,
        n_mc=200,
        rstate=1,
        **more,
    )
    found: dict = {"mean": {}, "share": {}}
    for item in result.prediction:
        found["mean" if "mean" in str(item.indicator).lower() else "share"][str(item.area)] = float(item.pred)
    return found, time.perf_counter() - start


if __name__ == "__main__":
    folder, line = Path(sys.argv[1]), float(sys.argv[2])
    registers = [pl.read_parquet(path) for path in sorted(folder.glob("*.parquet"))]
    found = {scale: [predict(item, line, scale)[0] for item in registers] for scale in ("log", "boxcox")}
    seconds = [predict(registers[-1], line, "log")[1]]
    if sys.argv[3:]:  # the first run compiles
        seconds += [[predict(registers[-1], line, "log", n_reps=50)[1] for _ in range(2)][-1]]
    (folder / "ebp.json").write_text(json.dumps({"estimates": found, "seconds": seconds}))
