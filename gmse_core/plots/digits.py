"""How many decimals to show of figures in the user's own unit, such as mean years of schooling."""

import numpy as np
import pandas as pd

_MOST_DECIMALS = 9
# An error below this share of the largest figure is what a fit leaves of an exact zero.
_NOISE = 1e-9


def decimals_of(table: pd.DataFrame) -> int:
    """So many that the last is at most a third of the standard error, in nine rows of ten.

    `table` has estimates, differences, or the estimators side by side. Figures without any error get four digits.
    """
    figures = table.filter(regex="^(estimate|first$|second$)").select_dtypes("number")
    largest = np.nan_to_num(figures.abs().to_numpy(float)).max(initial=0)
    if "gmse_full" in table and pd.api.types.is_numeric_dtype(table["gmse_full"]):
        errors = np.sqrt(table["gmse_full"].to_numpy(float))
    else:
        cvs = {name: name.replace("estimate", "cv_full") for name in figures}
        errors = np.abs([figures[name] * table[cv if cv in table else "cv"] for name, cv in cvs.items()])
    errors = errors[errors > _NOISE * largest]
    step = np.quantile(errors, 0.1) / 3 if errors.size else largest / 1000
    return int(np.clip(np.ceil(-np.log10(step)), 0, _MOST_DECIMALS)) if step > 0 else 0
