"""What makes an estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from gmse_core.arrays import Floats
    from gmse_core.table.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Estimator:
    """An estimate θ̂ of any contrast. Its `gmse_full` and its interval follow from θ̂ alone."""

    name: str
    label: str
    advice: str  # when to choose it
    # For a publication's note on the method. It is given the function that translates.
    method: Callable[[Callable[[str], str]], str]
    # θ̂, and the paper's measure of its error: that of the fitted model alone. Both are (rows × columns).
    estimate: Callable[["Posterior"], "Floats"]
    gmse: Callable[["Posterior"], "Floats"]
    # Where the categories of the unsampled units come from: one of the two models, or a column of the register.
    source: Literal["paper", "multilevel", "given"]
    # What it adds to s², if its error goes with that of m in a way which (θ̂ − m)² does not show.
    own_variance: Callable[["Posterior"], "Floats"] | None = None
    # The project's key that it needs, and what that key names.
    needs: tuple[str, str] | None = None
    # Whether each sampled unit is sure to count as it answered.
    keeps_sample: bool = False
    # Whether it gives each unit one category, rather than a probability of each.
    is_drawn: bool = False
    # Whether it is a variant of another that few need, which the pages keep in a menu.
    is_variant: bool = False
    # Whether it must agree with published totals, so that a closer estimate is no alternative to it.
    is_bound: bool = False
    # The part of `gmse_full` that has all of (θ̂ − m)², where that has a single cause.
    own_part: str | None = None

    @property
    def holds_answers(self) -> bool:
        """Whether its figures may tell real answers, which release must then protect."""
        return self.keeps_sample or self.source == "given"
