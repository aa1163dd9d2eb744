"""The rules that give a cell its status."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.errors import GmseError
from gmse_core.language import ENGLISH, Language, load_language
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
    # Where figures hold real answers: below this size a domain needs several, and no category may have this share.
    small_domain_units: int
    dominant_share: float
    rounding: int
    perturbed: bool
    language: Language
    tabulated: tuple[str, ...] = ()  # the variables that other public tables show, beside a table's own
    is_trial: bool = False  # an analyst's trial of other rules than the project's, which every export must say

    @classmethod
    def of(
        cls,
        project: Project,
        preset: str | None = None,
        rounding: int | None = None,
        is_preview: bool = False,
        tried: Mapping[str, float] | None = None,
    ) -> "Rules":
        """The project's rules, perhaps with a preset's thresholds, another rounding, or other keys `tried`."""
        changes = parse_fields(Project, {"release_rules": preset, "rounding": rounding, **(tried or {})})
        if preset:
            changes = {"caution_cv": None, "suppress_cv": None} | changes
        project = replace(project, **changes)
        if project.thresholds[0] > project.thresholds[1]:
            raise GmseError("'caution_cv' ({}) is above 'suppress_cv' ({}). Set both.".format(*project.thresholds))
        source = project.release_rules if project.thresholds == RULE_PRESETS[project.release_rules] else "own"
        perturbed = is_preview if project.perturbation is None else project.perturbation
        return cls(
            source,
            *project.thresholds,
            project.release_cv,
            project.minimum_units,
            project.small_domain_units,
            project.dominant_share,
            project.rounding,
            perturbed,
            load_language(project.language),
            project.public_variables if perturbed or is_preview else (),
        )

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
    def _limits(self) -> dict[str, str]:
        cvs = {"caution": self.caution, "suppress": self.suppress}
        limits = {name: self.language.percent(cv, ".6g") for name, cv in cvs.items()}
        return limits | {"minimum": self.language.number(self.minimum_units)}

    def reason_texts(self, has_answers: bool) -> tuple[str, ...]:
        say, limits = self.language.say, self._limits
        # A small domain and one that hides it get the same words, or the reason would point at the small one.
        return (
            "",
            say("CV above {limit}", limit=limits["caution"]),
            say("The sample contradicts the model"),
            say("CV above {limit}", limit=limits["suppress"]),
            say("Its error cannot be estimated"),
            say(
                "Fewer than {minimum} units, a risk of telling a person's answer, or withheld to protect such a domain",
                **limits,
            )
            if has_answers
            else say("Fewer than {minimum} units, or withheld to protect such a domain", **limits),
        )

    def meanings(self, has_answers: bool) -> dict[str, str]:
        """The footnote of each symbol."""
        say, limits, reason = self.language.say, self._limits, self.reason_texts(has_answers)[PROTECTED]
        return {
            "caution": say("Use with caution: CV above {caution}, or the sample contradicts the model.", **limits),
            "suppressed": say("Too unreliable to publish: CV above {suppress}, or no CV can be estimated.", **limits),
            "confidential": say("Confidential: {reason}.", reason=reason[:1].lower() + reason[1:]),
        }

    def sentence(self) -> str:
        say = self.language.say
        return say(
            "{source} thresholds, on {cv}: caution above {caution}, suppressed above {suppress}. "
            "Minimum domain size {minimum}.",
            source=say("The office's own") if self.source == "own" else SOURCES[self.source],
            cv=say("the full CV") if self.basis == "cv_full" else say("the paper's CV"),
            **self._limits,
        )

    @property
    def trial_mark(self) -> str:
        return self.language.say("trial of other rules, not for publication")

    @property
    def doubt(self) -> str:
        """For the analyst, and in nothing that is published. Empty for the office's own thresholds."""
        return "These thresholds were written for surveys, not for imputed registers." * (self.source != "own")


def status_words(language: Language) -> dict[str, str]:
    say = language.say
    return dict(zip(STATUSES, (say("Release"), say("Caution"), say("Suppressed"), say("Confidential")), strict=True))


def share_text(fraction: float, language: Language = ENGLISH) -> str:
    """A publishable share in whole percents, rounded down so that 100% means all."""
    return language.percent(np.floor(fraction * 100 + 1e-9) / 100, ".0f")
