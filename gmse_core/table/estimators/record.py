"""What makes an estimator. Code that serves all estimators asks these fields, and never which estimator it has."""

from collections.abc import Callable
from dataclasses import dataclass

from gmse_core.arrays import Floats, Mask
from gmse_core.model.fitted import Fitted
from gmse_core.names import ESTIMATOR_OFFERS
from gmse_core.table.estimators.planned_sample import PlannedSample
from gmse_core.table.posterior import Posterior

# A figure for each row and column of a contrast.
Formula = Callable[[Posterior], Floats]
# The squared error that no sample removes, from the posterior and θ̂.
LastingError = Callable[[Posterior, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Estimator:
    """An estimate θ̂ of any contrast. Its `gmse_full` is (θ̂ − m)² + s², with m and s² from the posterior."""

    name: str
    label: str
    # For a publication's note on the method. It is given the function that translates.
    method: Callable[[Callable[[str], str]], str]
    # θ̂, and the paper's measure of its error: that of the fitted model alone.
    estimate: Formula
    gmse: Formula
    # For the model check: the weighted total that its model expects of the row's sample, and its model's Σ w² v as a
    # multiple of the paper's, which it is given.
    expected_in_sample: Callable[[Posterior, Floats], tuple[Floats, Floats | float]]
    # For planning: its errors if the inclusion probabilities of these cells were multiplied by this factor.
    at_size: Callable[[Fitted, float, Mask], PlannedSample]
    # For planning: makes the formula of its lasting error, once for all the rows of a plan.
    lasting_error: Callable[[Fitted], LastingError]
    # The estimator whose model validation refits in its place.
    validated_as: str
    # What it adds to s², if its error goes with that of m in a way which (θ̂ − m)² does not show.
    own_variance: Formula | None = None
    # The part of `gmse_full` that has all of (θ̂ − m)², where that has a single cause.
    own_part: str | None = None
    # The estimator to suggest in its place, where that has the smaller errors.
    alternative: str | None = None
    # What its errors assume. Beside a table, this takes the place of the advice on which CV to trust.
    caveat: str | None = None
    # Whether it and its `gmse` come from the paper's model alone, so that its plain `cv` is worth offering.
    has_papers_cv: bool = False
    # Whether each sampled unit is sure to count as it answered.
    keeps_sample: bool = False
    # Whether it counts a column of the register, in which any value may be a real answer.
    counts_column: bool = False
    # Whether it gives each unit one category, rather than a probability of each.
    is_drawn: bool = False
    # Whether it is a variant of another that few need, which the pages keep in a menu.
    is_variant: bool = False
    # Whether it must agree with published totals.
    is_bound: bool = False

    @property
    def advice(self) -> str:
        """When to choose it."""
        return ESTIMATOR_OFFERS[self.name].advice

    @property
    def needs(self) -> tuple[str, str] | None:
        """The project's key that it needs, and what that key names."""
        return ESTIMATOR_OFFERS[self.name].needs

    @property
    def holds_answers(self) -> bool:
        """Whether its figures may tell real answers, which release must then protect."""
        return self.keeps_sample or self.counts_column
