"""The rules that give a cell its status."""

from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.project.settings import RULE_PRESETS, Project
from gmse_core.project.values import parse_fields

STATUSES = ("release", "caution", "suppressed", "confidential")
RELEASE, CAUTION, SUPPRESSED, CONFIDENTIAL = range(4)
_SYMBOLS = {"statcan": ("", "E", "F", "x"), "abs": ("", "*", "np", "x"), "own": ("", "*", "..", "x")}
SOURCES = {"statcan": "Statistics Canada", "abs": "Australian Bureau of Statistics", "own": "The office's own"}
# Each reason, in rising order of precedence, and the status that it gives.
PASSES, IMPRECISE, CONTRADICTED, TOO_IMPRECISE, NO_CV, PROTECTED = range(6)
STATUS_OF_REASON = np.array([RELEASE, CAUTION, CAUTION, SUPPRESSED, SUPPRESSED, CONFIDENTIAL])


@dataclass(frozen=True)
class Rules:
    source: str
    caution: float
    suppress: float
    basis: str  # the column that is judged: cv_full or cv
    minimum_units: int
    rounding: int

    @classmethod
    def of(cls, project: Project, preset: str | None = None, rounding: int | None = None) -> "Rules":
        """The project's rules, perhaps with a preset's thresholds or another rounding."""
        changes = parse_fields(Project, {"release_rules": preset, "rounding": rounding})
        if preset:
            changes |= {"caution_cv": None, "suppress_cv": None}
        project = replace(project, **changes)
        source = project.release_rules if project.thresholds == RULE_PRESETS[project.release_rules] else "own"
        return cls(source, *project.thresholds, project.release_cv, project.minimum_units, project.rounding)

    @property
    def symbols(self) -> dict[str, str]:
        return dict(zip(STATUSES, _SYMBOLS[self.source], strict=True))

    def reasons(self, cv: Floats, check_failed: Mask, protected: Mask) -> Ints:
        tests = {
            PROTECTED: protected,
            NO_CV: np.isnan(cv),
            TOO_IMPRECISE: cv > self.suppress,
            CONTRADICTED: check_failed,
            IMPRECISE: cv > self.caution,
        }
        return np.select(list(tests.values()), list(tests), PASSES)

    @property
    def reason_texts(self) -> tuple[str, ...]:
        # A small domain and one that hides it get the same words, or the reason would point at the small one.
        return (
            "",
            f"CV above {_percent(self.caution)}",
            "The sample contradicts the model",
            f"CV above {_percent(self.suppress)}",
            "Its error cannot be estimated",
            f"Fewer than {self.minimum_units:,} units, or withheld to protect such a domain",
        )

    @property
    def meanings(self) -> dict[str, str]:
        """The footnote of each symbol."""
        return {
            "caution": f"Use with caution: CV above {_percent(self.caution)}, or the sample contradicts the model.",
            "suppressed": f"Too unreliable to publish: CV above {_percent(self.suppress)}, or no CV can be estimated.",
            "confidential": f"Confidential: {self.reason_texts[PROTECTED].lower()}.",
        }

    def sentence(self) -> str:
        return (
            f"{SOURCES[self.source]} thresholds, on the {'full' if self.basis == 'cv_full' else 'published'} CV: "
            f"caution above {_percent(self.caution)}, suppressed above {_percent(self.suppress)}. "
            f"Minimum domain size {self.minimum_units:,}."
            + ("" if self.source == "own" else " These thresholds were written for surveys, not for imputed registers.")
        )


def share_text(fraction: float) -> str:
    """A publishable share in whole percents, rounded down so that 100% means all."""
    return f"{np.floor(fraction * 100 + 1e-9):.0f}%"


def _percent(fraction: float) -> str:
    return f"{fraction * 100:.6g}%"
