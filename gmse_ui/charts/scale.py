"""How a table's figures are named and written: counts of units, percentages, or numbers in the user's own unit."""

from collections.abc import Sequence
from dataclasses import dataclass

from gmse_ui.words import percent


@dataclass(frozen=True)
class Scale:
    share: bool  # whether the totals are divided by the domain's size
    decimals: int | None = None  # only where the categories have values
    noun: str = "Mean"  # for figures that `is_mean`
    unit: str = ""  # of a quantity

    @property
    def has_values(self) -> bool:
        return self.decimals is not None

    @property
    def is_percent(self) -> bool:
        return self.share and not self.has_values

    @property
    def is_mean(self) -> bool:
        return self.share and self.has_values

    @property
    def hover_format(self) -> str:
        """In Plotly's notation, as is `tick_format`."""
        return ".2%" if self.is_percent else f",.{self.decimals or 0}f"

    @property
    def tick_format(self) -> str:
        return "~%" if self.is_percent else ",.12~r" if self.has_values else ",~f"

    def text(self, number: float) -> str:
        return percent(number) if self.is_percent else f"{number:z,.{self.decimals or 0}f}"

    def axis_title(self, among: Sequence[str] | None) -> str:
        if self.has_values:
            title = self.noun if self.share else "Estimated total" if self.unit else "Estimated total of the values"
            return title + f", {self.unit}" * bool(self.unit)
        return f"Share, % of {' + '.join(among or ['the domain'])}" if self.share else "Estimated total (θ̂), units"

    def difference_title(self, opening: str) -> str:
        """`opening`, and what the difference is in."""
        if self.has_values:
            return f"{opening}, in the {self.noun.lower() if self.share else 'total of the values'}"
        return f"{opening}, {'percentage points' if self.share else 'units'}"

    def for_grid(self, names: Sequence[str]) -> tuple[Sequence[str], dict[str, str]]:
        """A grid's `percents` and `formats`, if these columns hold such figures."""
        formats = dict.fromkeys(names, f"%,.{self.decimals}f") if self.has_values else {}
        return names if self.is_percent else (), formats
