"""The estimators side by side."""

import numpy as np
import pandas as pd

from gmse_core.arrays import Ints
from gmse_core.domain.membership import Domains
from gmse_core.model.fitted import Fitted
from gmse_core.model.gaps import check_rows
from gmse_core.table.estimates import Columns, group_sizes, stacked
from gmse_core.table.estimation import Estimation
from gmse_core.table.estimators import ESTIMATORS, estimator_of
from gmse_core.table.frame import long_table
from gmse_core.table.question import Question


def estimator_table(fitted: Fitted, domains: Domains, question: Question) -> pd.DataFrame:
    def work(_: Ints, estimation: Estimation) -> Columns:
        own = {
            name: question.measure(estimation.by(estimator_of(fitted.project, name)))
            for name in fitted.project.estimators
        }
        columns: Columns = {"units": estimation.posterior.size}
        columns |= {f"estimate_{name}": item.estimate for name, item in own.items()}
        columns |= {f"cv_full_{name}": item.figures(question.confidence)["cv_full"] for name, item in own.items()}
        if office := own.get("imputed"):
            # A count moves by whole units, so less than one is no distance, however small the error.
            gap, interval = office.estimate - office.mean, office.interval
            columns |= {"gap": gap, "gap_z": gap / np.sqrt(np.maximum(interval.variance, interval.step**2))}
        return columns

    check_rows(fitted, domains.membership, is_raked=True)
    notices = [caveat for name in fitted.project.estimators if (caveat := ESTIMATORS[name].caveat)]
    columns = stacked(fitted, domains, question, work)
    if domains.crossed:
        columns["units"] = group_sizes(fitted, domains, question)
    return long_table(domains, question.columns, columns, notices)
