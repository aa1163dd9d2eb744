"""What the register can support, in figures and sentences for management."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gmse_core import limits
from gmse_core.arrays import group
from gmse_core.domain.membership import build_domains
from gmse_core.errors import quoted
from gmse_core.language import Language
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress, quietly
from gmse_core.release.judged import Judged
from gmse_core.release.judging import judge
from gmse_core.release.rules import CAUTION, STATUS_OF_REASON, STATUSES, Rules, share_text
from gmse_core.table.notices import CLEAR_GAIN
from gmse_core.table.planning import plans
from gmse_core.table.question import parse_question

# A level of detail is supported if this share of its figures can be published.
SUPPORTED = 0.9
_MOST_LEVELS = 8


@dataclass(frozen=True)
class Detail:
    """One level of detail."""

    by: tuple[str, ...]
    name: str
    n_domains: int
    statuses: dict[str, float]  # the share of figures with each
    population: float  # the share of it in publishable figures
    if_doubled: float  # the share of figures publishable with twice the sample

    @property
    def publishable(self) -> float:
        return self.statuses["release"] + self.statuses["caution"]


@dataclass(frozen=True)
class Briefing:
    language: Language
    headline: str
    details: tuple[Detail, ...]
    supports: tuple[str, ...]
    weaknesses: tuple[str, ...]
    larger_sample: tuple[str, ...]


def brief(
    fitted: Fitted, rules: Rules, estimator: str | None = None, progress: Progress = quietly, among: Sequence[str] = ()
) -> Briefing:
    """Of the totals, of the rates `among` some categories, or of a quantity's means."""
    fitted = fitted.within()
    cells = fitted.cells
    measure = "share" if among else "mean" if fitted.project.has_quantity else "total"
    question = parse_question(fitted, None, measure, estimator, among=among or None)
    breakdowns, details, tables = _breakdowns(fitted), [], []
    larger = plans(fitted, [build_domains(cells, by, None) for by in breakdowns], question, np.array([2.0]))
    for step, (by, doubled) in enumerate(zip(breakdowns, larger, strict=True)):
        progress(step / len(breakdowns), "Judging each level of detail")
        judged = judge(fitted, by, None, question, rules)
        inner, statuses = judged.inner, judged.statuses[judged.inner]
        # A plan knows nothing of stand-ins, which may have lowered today's CV a little.
        later_cv = np.hypot(getattr(doubled, rules.basis)[0], judged.added_cv[inner])
        later_cv = np.minimum(later_cv, judged.figures[rules.basis][inner])
        later = rules.reasons(later_cv, judged.check_failed[inner], judged.protected[inner, None])
        shares = {status: float((statuses == code).mean()) for code, status in enumerate(STATUSES)}
        details.append(
            Detail(
                by,
                _name(fitted, by, rules.language),
                int(inner.sum()),
                shares,
                judged.publishable()[1],
                float((STATUS_OF_REASON[later] <= CAUTION).mean()),
            )
        )
        tables.append(judged)
        if not by:
            now, then = judged.figures[rules.basis][0], later_cv[0]
            has_error = np.isfinite(now) & (now > 1e-6)
            gains = 1 - then[has_error] / now[has_error]

    details.sort(key=lambda detail: detail.n_domains)
    language, period = rules.language, cells.periods
    when = f"{fitted.label(period.name)} {period.levels[-1]}: " if period else ""
    rate = language.say("The figures are shares among {categories}.", categories=" + ".join(question.among))
    means = language.say("The figures are means of {outcome}.", outcome=fitted.label(fitted.project.outcome))
    return Briefing(
        language,
        " ".join([when + _headline(details, language), *[rate] * bool(question.among), *[means] * question.has_values]),
        tuple(details),
        _supports(details, language),
        _weaknesses(fitted, question.columns, tables, language),
        _larger_sample(fitted, details, float(np.median(gains)) if len(gains) else 0.0, language),
    )


def _name(fitted: Fitted, by: tuple[str, ...], language: Language) -> str:
    return " × ".join(map(fitted.label, by)) or language.say("Whole register")


def _breakdowns(fitted: Fitted) -> list[tuple[str, ...]]:
    """The whole, the external variables, some covariates, and the coarsest place crossed with two."""
    cells = fitted.cells
    names = sorted(
        (name for name, item in cells.predictive.items() if len(item.levels) > 1 and name != cells.period),
        key=lambda name: len(cells.variables[name].levels),
    )
    external = [name for name in names if name not in fitted.project.predictors]
    internal = [name for name in names if name in fitted.project.predictors]
    coarsest = sorted(external, key=lambda name: name not in fitted.places)[:1]
    crossed = list(product(coarsest, dict.fromkeys(internal[:1] + internal[len(internal) // 2 :][:1])))
    options = [(), *((name,) for name in external[:4]), *crossed, *((name,) for name in internal)]

    def rows(by: tuple[str, ...]) -> int:
        return len(group([cells.variables[name].codes for name in by], len(cells))[1]) * len(cells.categories)

    return [by for by in options if rows(by) <= limits.TABLE_ROWS][:_MOST_LEVELS]


def _headline(details: list[Detail], language: Language) -> str:
    """It names what passes or what fails, since a finer table may pass where a coarser one does not."""
    say = language.say
    passing, failing = (
        [item.name for item in details if (item.publishable >= SUPPORTED) == passes] for passes in (True, False)
    )
    if not failing:
        return say("The register supports every level of detail below.")
    if not passing:
        return say("The sample is too small to support any level of detail below in all categories.")
    counts = {"some": len(passing), "all": len(details)}
    if len(failing) < len(passing):
        return say(
            "The register supports {some} of the {all} levels of detail below, but not: {names}.",
            **counts,
            names="; ".join(failing),
        )
    return say(
        "The register supports {some} of the {all} levels of detail below: {names}.", **counts, names="; ".join(passing)
    )


def _supports(details: list[Detail], language: Language) -> tuple[str, ...]:
    say = language.say
    rule = say("A level of detail is supported if at least nine of its figures in ten can be published.")
    finest = next((item for item in reversed(details) if item.publishable >= SUPPORTED), None)
    if finest is None:
        return (rule,)
    return rule, say(
        "The finest such level is {name}, with {figures}. Those figures cover {population} of the population.",
        name=finest.name,
        figures=share_text(finest.publishable, language),
        population=share_text(finest.population, language),
    )


def _weaknesses(fitted: Fitted, categories: Sequence[str], tables: list[Judged], language: Language) -> tuple[str, ...]:
    say, sentences = language.say, []
    clean = np.mean([(table.statuses[table.inner] == 0).mean(axis=0) for table in tables], axis=0)
    if weak := [categories[k] for k in np.argsort(clean) if clean[k] < 0.5]:
        names = quoted(weak[:3]) + f" {say('and {number} more', number=len(weak) - 3)}" * (len(weak) > 3)
        sentences.append(say("Figures for {names} mostly carry a warning or are withheld.", names=names))
    for table in tables:
        if len(table.by) == 1 and (small := int(table.protected[table.inner].sum())):
            values = {"name": fitted.label(table.by[0]), "number": language.number(small)}
            sentences.append(say("Groups by {name} that must stay confidential: {number}.", **values))
    if failed := sum(int(table.check_failed[table.inner].sum()) for table in tables):
        number = language.number(failed)
        sentences.append(
            say(
                "The sample contradicts the model for {number} of the figures; a methodologist should look.",
                number=number,
            )
        )
    if (best := max(tables, key=lambda table: table.multilevel_gain)).multilevel_gain >= CLEAR_GAIN:
        values = {"name": _name(fitted, best.by, language), "gain": language.percent(best.multilevel_gain, ".0f")}
        sentences.append(say("For {name}, the multilevel estimate would make errors {gain} smaller.", **values))
    return tuple(sentences) or (say("No weak spot was found at these levels of detail."),)


def _larger_sample(fitted: Fitted, details: list[Detail], gain: float, language: Language) -> tuple[str, ...]:
    say, cells = language.say, fitted.cells
    if (more := int(min(cells.sampled @ cells.latest, cells.unsampled @ cells.latest))) == 0:
        return (say("Every unit is sampled already."),)
    values = {"number": language.number(more), "gain": language.percent(gain, ".0f")}
    sentences = [say("Sampling {number} more units would cut the errors for the whole register by {gain}.", **values)]
    best, finest = max(details, key=lambda detail: detail.if_doubled - detail.publishable), details[-1]
    if best.if_doubled - best.publishable >= 0.01:
        then, now = (share_text(share, language) for share in (best.if_doubled, best.publishable))
        sentences.append(
            say(
                "The gain is largest for {name}: {then} of figures publishable, up from {now}.",
                name=best.name,
                then=then,
                now=now,
            )
        )
    if finest.if_doubled < SUPPORTED and finest.if_doubled - finest.publishable < 0.05:
        sentences.append(
            say("It would do little for {name}. Merging small groups or rare categories helps more.", name=finest.name)
        )
    return tuple(sentences)
