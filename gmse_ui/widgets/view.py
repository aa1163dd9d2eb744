"""What a page asks of each domain."""

from dataclasses import dataclass, replace

import pandas as pd

from gmse_core import Engine
from gmse_core.dashboard import Asked, settings_of
from gmse_core.domain import flag
from gmse_core.plots import decimals_of
from gmse_ui.charts.scale import Scale
from gmse_ui.session.engine import say
from gmse_ui.widgets import values
from gmse_ui.widgets.rates import among_flags, rate_words


@dataclass(frozen=True)
class View:
    share: bool
    estimator: str
    confidence: float
    summed: tuple[str, ...]
    among: tuple[str, ...] = ()
    sum_parts: tuple[str, ...] = ()  # what was picked for the sum: categories, and names of the project's sums
    values: tuple[float, ...] = ()  # one for each of `summed`, if they were given any
    name: str = ""  # of the sum with values

    @property
    def has_values(self) -> bool:
        """Values of 0 and 1 alone still count units, as they do in the library."""
        return not set(self.values) <= {0, 1}

    @property
    def measure(self) -> str:
        return "total" if not self.share else "mean" if self.has_values else "share"

    @property
    def switch(self) -> dict[str, str]:
        """The choices of the link's `show`, with their words on screen. The first is the default."""
        return {"total": say("Totals"), "share": say("Means") if self.has_values else say("Shares")}

    @property
    def noun(self) -> str:
        """What a sentence calls the figures."""
        return "rates" if self.among else f"{self.measure}s"

    @property
    def words(self) -> str:
        """To follow the sentence that names the domain."""
        return f" ({self.measure} of {self.sum_name})" if self.has_values else rate_words(self.among)

    @property
    def valued(self) -> dict[str, float]:
        return dict(zip(self.summed, self.values, strict=False))

    def scale(self, table: pd.DataFrame) -> Scale:
        """How to write the figures of a table that answers this view."""
        return Scale(self.share, decimals_of(table) if self.has_values else None)

    def without_values(self) -> "View":
        return replace(self, values=(), name="")

    @property
    def sum_name(self) -> str:
        # An equals sign would end the name in the flag --sum.
        return (self.name or " + ".join(self.sum_parts or self.summed)).replace("=", "＝")

    @property
    def asked(self) -> Asked:
        categories = {self.sum_name: self.valued or self.summed} if self.summed else None
        return Asked.of(categories, self.measure, self.among or None, self.estimator, self.confidence)

    def flags(self, engine: Engine) -> list[str]:
        flags = ["--measure", self.measure] * self.share + among_flags(self.among)
        flags += ["--estimator", self.estimator] * (self.estimator != engine.estimator)
        flags += ["--confidence", str(self.confidence)] * (self.confidence != 0.95)
        if self.values:
            pairs = (f"{category}={values.value_text(value)}" for category, value in self.valued.items())
            return flags + flag("--sum", self.sum_name) + [part for pair in pairs for part in flag("--value", pair)]
        return flags + [part for category in self.summed for part in flag("--sum", f"{self.sum_name}={category}")]

    def with_sum(self, engine: Engine, name: str | None) -> "View":
        """For one of the project's sums, or for none."""
        return replace(self, summed=settings_of(engine).sums[name] if name else (), sum_parts=(name,) if name else ())

    def coloured(self, engine: Engine) -> tuple[str, ...]:
        """All that needs a colour. A sum comes last, so that it takes none of a category's."""
        return tuple(dict.fromkeys((*engine.categories, *([self.sum_name] if self.summed else []))))
