"""What the register can support, in figures and sentences for management."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gmse_core import limits
from gmse_core.arrays import group
from gmse_core.domain.membership import build_domains
from gmse_core.errors import counted, quoted
from gmse_core.model.fitted import Fitted
from gmse_core.progress import Progress, quietly
from gmse_core.release.judging import Judged, judge
from gmse_core.release.rules import CAUTION, STATUS_OF_REASON, STATUSES, Rules, share_text
from gmse_core.table.notices import CLEAR_GAIN
from gmse_core.table.question import parse_question
from gmse_core.validation.planning import plans

# A level of detail is supported if this share of its figures can be published.
SUPPORTED = 0.9
_MOST_LEVELS = 8


@dataclass(frozen=True)
class Detail:
    """One level of detail."""

    by: tuple[str, ...]
    n_domains: int
    statuses: dict[str, float]  # the share of figures with each
    population: float  # the share of it in publishable figures
    if_doubled: float  # the share of figures publishable with twice the sample

    @property
    def name(self) -> str:
        return " × ".join(self.by) or "Whole register"

    @property
    def publishable(self) -> float:
        return self.statuses["release"] + self.statuses["caution"]


@dataclass(frozen=True)
class Briefing:
    headline: str
    details: tuple[Detail, ...]
    supports: tuple[str, ...]
    weaknesses: tuple[str, ...]
    larger_sample: tuple[str, ...]


def brief(fitted: Fitted, rules: Rules, estimator: str | None = None, progress: Progress = quietly) -> Briefing:
    cells, question = fitted.cells, parse_question(fitted, estimator=estimator)
    breakdowns, details, tables = _breakdowns(fitted), [], []
    larger = plans(fitted, [build_domains(cells, by, None) for by in breakdowns], question, np.array([2.0]))
    for step, (by, doubled) in enumerate(zip(breakdowns, larger, strict=True)):
        progress(step / len(breakdowns), "Judging each level of detail")
        judged = judge(fitted, by, None, question, rules)
        inner, statuses = judged.inner, judged.statuses[judged.inner]
        later = rules.reasons(
            getattr(doubled, rules.basis)[0], judged.check_failed[inner], judged.protected[inner, None]
        )
        shares = {status: float((statuses == code).mean()) for code, status in enumerate(STATUSES)}
        details.append(
            Detail(
                by,
                int(inner.sum()),
                shares,
                judged.publishable()[1],
                float((STATUS_OF_REASON[later] <= CAUTION).mean()),
            )
        )
        tables.append(judged)
        if not by:
            now, then = judged.figures[rules.basis][0], getattr(doubled, rules.basis)[0, 0]
            gains = 1 - then[now > 1e-6] / now[now > 1e-6]

    details.sort(key=lambda detail: detail.n_domains)
    supported = [detail for detail in details if detail.publishable >= SUPPORTED]
    return Briefing(
        _headline(supported),
        tuple(details),
        _supports(details, supported),
        _weaknesses(fitted, tables),
        _larger_sample(fitted, details, float(np.median(gains)) if len(gains) else 0.0),
    )


def _breakdowns(fitted: Fitted) -> list[tuple[str, ...]]:
    """The whole, the external variables, some covariates, and the coarsest place crossed with two."""
    cells = fitted.cells
    names = sorted(
        (name for name, item in cells.variables.items() if len(item.levels) > 1),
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


def _headline(supported: list[Detail]) -> str:
    if not supported:
        return "The sample is too small for reliable figures in every category, even for the whole register."
    finest = supported[-1]
    if not finest.by:
        return "The register supports figures for the whole population, but no complete breakdown."
    return f"The register supports figures down to {finest.name}: {share_text(finest.publishable)} can be published."


def _supports(details: list[Detail], supported: list[Detail]) -> tuple[str, ...]:
    sentences = []
    if names := [detail.name for detail in supported]:
        sentences.append(f"At least nine figures in ten can be published for: {'; '.join(names)}.")
    if (finest := details[-1]) not in supported:
        sentences.append(
            f"For {finest.name} ({counted(finest.n_domains, 'group')}), {share_text(finest.publishable)} can. "
            f"Those figures cover {share_text(finest.population)} of the population."
        )
    return tuple(sentences)


def _weaknesses(fitted: Fitted, tables: list[Judged]) -> tuple[str, ...]:
    sentences = []
    clean = np.mean([(table.statuses[table.inner] == 0).mean(axis=0) for table in tables], axis=0)
    if weak := [fitted.cells.categories[k] for k in np.argsort(clean) if clean[k] < 0.5]:
        sentences.append(f"Figures for {quoted(weak, 3)} mostly carry a warning or are withheld.")
    for table in tables:
        if len(table.by) == 1 and (small := int(table.protected[table.inner].sum())):
            sentences.append(f"By {table.by[0]}, {counted(small, 'group')} must stay confidential.")
    if failed := sum(int(table.check_failed[table.inner].sum()) for table in tables):
        sentences.append(
            f"The sample contradicts the model for {counted(failed, 'figure')}; a methodologist should look."
        )
    if (best := max(tables, key=lambda table: table.multilevel_gain)).multilevel_gain >= CLEAR_GAIN:
        sentences.append(
            f"For {' × '.join(best.by) or 'the whole register'}, the multilevel estimate would make errors "
            f"{best.multilevel_gain:.0%} smaller."
        )
    return tuple(sentences) or ("No weak spot was found at these levels of detail.",)


def _larger_sample(fitted: Fitted, details: list[Detail], gain: float) -> tuple[str, ...]:
    more = min(fitted.cells.sample_size, int(fitted.cells.units.sum()) - fitted.cells.sample_size)
    if more == 0:
        return ("Every unit is sampled already.",)
    sentences = [f"Sampling {more:,} more units would cut the errors for the whole register by {gain:.0%}."]
    best = max(details, key=lambda detail: detail.if_doubled - detail.publishable)
    if best.if_doubled - best.publishable >= 0.01:
        sentences.append(
            f"The gain is largest for {best.name}: {share_text(best.if_doubled)} of figures publishable, "
            f"up from {share_text(best.publishable)}."
        )
    finest = details[-1]
    if finest.if_doubled < SUPPORTED and finest.if_doubled - finest.publishable < 0.05:
        sentences.append(f"It would do little for {finest.name}. Merging small groups or rare categories helps more.")
    return tuple(sentences)
