"""From a judged table to the one that may be published, with its notes and its provenance."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gmse_core.arrays import Floats
from gmse_core.domain.crossing import register_filter
from gmse_core.domain.filters import Filter, describe
from gmse_core.domain.periods import filter_by_period, spelt_out
from gmse_core.language import ENGLISH, Language
from gmse_core.model.fitted import Fitted
from gmse_core.model.terms import model_terms
from gmse_core.names import software
from gmse_core.release.benchmarks import estimator_note
from gmse_core.release.judged import Judged
from gmse_core.release.judging import judge
from gmse_core.release.persons import has_answers
from gmse_core.release.perturbation import MOST_NOISE, VARIANCE
from gmse_core.release.rounding import SIGNIFICANT_DIGITS, rounded, significant_step, step_of
from gmse_core.release.rules import CAUTION, STATUS_OF_REASON, STATUSES, Rules
from gmse_core.release.table import Amount, Release, Time
from gmse_core.table.frame import by_column
from gmse_core.table.question import Question

LIMITS_OF_PROTECTION = (
    "A table is protected together with its margins and its hierarchy. That does not prevent differencing between "
    "tables with other filters, or with other sources, unless sizes are perturbed; nor close bounds on a withheld "
    "figure. A cell that is suppressed for its quality may follow from the margins."
)
_AUTHORS = "Deliu, Falorsi, Falorsi, Chianella, Alleva (arXiv:2502.10182)"


def make_release(
    fitted: Fitted,
    by: Sequence[str] | str | None,
    where: Filter | None,
    question: Question,
    rules: Rules | None = None,
    title: str | None = None,
) -> tuple[Release, Judged]:
    """By default under the project's rules. The second still holds the withheld figures."""
    rules = rules or Rules.of(fitted.project)
    judged = judge(fitted, by, where, question, rules)
    return publish(fitted, judged, where, question, rules, title), judged


def publish(
    fitted: Fitted, judged: Judged, where: Filter | None, question: Question, rules: Rules, title: str | None = None
) -> Release:
    # The margin over categories is the domain's size. The register gives that exactly, but in a cross-table.
    language, with_answers = rules.language, has_answers(fitted, question.estimator)
    size = np.ones_like(judged.sizes) if question.share else judged.sizes
    low, high = np.ones((2, len(size))) if question.share else judged.size_limits.T
    of_sizes = rules.reasons(judged.size_cv, np.zeros_like(judged.protected), judged.protected)
    reasons = np.column_stack([judged.reasons, of_sizes]).ravel()
    statuses, width = STATUS_OF_REASON[reasons], len(question.columns) + 1

    def shown(name: str, margin: Floats) -> Floats:
        return np.where(statuses <= CAUTION, np.column_stack([judged.figures[name], margin]).ravel(), np.nan)

    step = significant_step(shown("estimate", size)) if question.has_values else step_of(question.share, rules)
    values = {
        "estimate": rounded(shown("estimate", size), step),
        rules.basis: shown(rules.basis, judged.size_cv),
        # Intervals are rounded outwards.
        "ci_low": np.floor(shown("ci_low", low) / step + 1e-9) * step,
        "ci_high": np.ceil(shown("ci_high", high) / step - 1e-9) * step + 0.0,
    }
    texts = {"status": np.take(STATUSES, statuses), "reason": np.take(rules.reason_texts(with_answers), reasons)}

    content, order = {}, dict[str, tuple[str, ...]]()
    axes = [
        (name, fitted.variable(name).levels, np.repeat(codes, width))
        for name, codes in zip(judged.by, judged.codes.T, strict=True)
    ]
    for position, (name, levels, codes) in enumerate(
        [*axes, ("category", question.columns, np.tile(np.arange(width), len(size)))]
    ):
        column = by_column(name, {"category", *order, *values, *texts}) if position < len(axes) else name
        order[column] = (*levels, by_column("Total", levels))
        content[column] = pd.array(list(order[column]), dtype="str")[codes]
    table = pd.DataFrame(content | {name: column.round(3) for name, column in values.items()} | texts)
    if question.has_values:  # a domain's size is no margin of these
        exact = {name: [float(f"{x:.12g}") for x in column] for name, column in values.items() if name != rules.basis}
        table = table.assign(**exact)[np.arange(len(table)) % width < width - 1].reset_index(drop=True)
    columns = dict(zip(judged.by, order, strict=False))
    above = {
        columns[name]: [columns[other] for other in judged.by if other in judged.above[name]] for name in judged.by
    }
    where = spelt_out(fitted.cells, judged.by, where)
    return Release(
        title=public_title(fitted, rules, title),
        selection=describe(where, fitted.label, language),
        table=table,
        order=order,
        labels={column: fitted.label(name) for name, column in columns.items()}
        | {"category": fitted.label(fitted.project.outcome)},
        codes={
            column: _own_codes(fitted, name)
            for name, column in [*columns.items(), *[(fitted.project.outcome, "category")] * (not question.is_summed)]
        },
        above=above | {"category": []},
        rules=rules,
        share=question.share and not question.has_values,
        meanings=rules.meanings(with_answers),
        remarks=(*_ranges(fitted, question, language), *_notes(question, rules, judged.has_stand_ins)),
        notices=judged.notices,
        method=method(fitted, question, language, judged.crossed),
        is_crossed=judged.crossed is not None,
        provenance=provenance(fitted, rules, question.estimator.name),
        time=_time(fitted, columns, register_filter(fitted, where), {*table}),
        among=question.among,
        sums=_sums(fitted, question),
        amount=Amount(question.measure_name, fitted.project.unit or "") if question.has_values else None,
    )


def public_title(fitted: Fitted, rules: Rules, title: str | None = None) -> str:
    """By default the project's. It says if the data are synthetic, or the rules a trial."""
    title, say = title or fitted.title, rules.language.say
    title = say("{title} (synthetic demo data)", title=title) if fitted.synthetic else title
    return f"{title} – {rules.trial_mark}" if rules.is_trial else title


def _time(fitted: Fitted, columns: Mapping[str, str], where: Filter | None, taken: Collection[str]) -> Time | None:
    if (name := fitted.project.period) is None:
        return None
    level = None if name in columns else next(iter(filter_by_period(fitted.cells, (), where)), None)
    periods = fitted.cells.variables[name].levels
    return Time(columns.get(name) or by_column(name, taken), fitted.label(name), level, periods)


def _own_codes(fitted: Fitted, name: str) -> dict[str, str]:
    """By level. One that is merged from several has none."""
    origins = fitted.cells.origins.get(name, {})
    members = Counter(level for _, level in origins.values())
    return {level: code for code, (_, level) in origins.items() if members[level] == 1 and code != level}


def _sums(fitted: Fitted, question: Question) -> dict[str, tuple[str, ...]]:
    if not question.is_summed or question.merge is None:
        return {}
    if question.limits:
        return {name: (name,) for name in question.columns}
    members = (tuple(fitted.cells.categories[k] for k in np.flatnonzero(column)) for column in question.merge.T)
    return dict(zip(question.columns, members, strict=True))


def _ranges(fitted: Fitted, question: Question, language: Language) -> list[str]:
    """What each range of a quantity is."""
    notes = []
    for name, ends in zip(question.columns, () if question.has_values else question.limits or (), strict=False):
        given = {end: number for end, number in zip(("min", "max"), ends, strict=True) if np.isfinite(number)}
        words = f"{describe({fitted.project.outcome: given}, fitted.label, language)} {fitted.project.unit or ''}"
        notes.append(language.say("{name} counts the units where {condition}.", name=name, condition=words.strip()))
    return notes


def _notes(question: Question, rules: Rules, has_stand_ins: bool) -> list[str]:
    language, say = rules.language, rules.language.say
    multiple = say("a multiple of {step}", step=language.number(rules.rounding))
    unit = (
        language.percent(step_of(True, rules))
        if question.share
        else multiple
        if rules.rounding > 1
        else say("whole units")
    )
    noise = say(
        "To protect individuals, each group's size has a random error of up to {noise}, which its figures and their "
        "stated errors include.",
        noise=MOST_NOISE,
    )
    rounding = say("Figures are rounded to {unit}, so they may not add up to their totals.", unit=unit)
    if question.has_values:
        rounding = say("Figures are rounded to {digits} significant digits.", digits=SIGNIFICANT_DIGITS)
    rounding += " " + say("The CV includes the error of rounding.")
    rate = say(
        "The minimum size also applies to a rate's denominator, and no rate is shown where that may well be zero."
    )
    moved = say(
        "Some estimates were moved by a few units, so that they do not tell the size of a very small group. Their "
        "stated errors include that."
    )
    return [
        rounding,
        *[say("A median is the mean of five values around the middle one.")] * question.is_median,
        *[noise] * (rules.perturbed and (question.measure_name == "total" or not question.has_values)),
        *[moved] * has_stand_ins,
        rules.sentence(),
        *[rate] * bool(question.among),
    ]


def method(fitted: Fitted, question: Question, language: Language, crossed: str | None = None) -> tuple[str, ...]:
    say, project = language.say, fitted.project
    start = say(
        "The register covers every unit, but this variable is known only for a sample: {outcome}. A multinomial "
        "logistic model was fitted to it.",
        outcome=fitted.label(project.outcome),
    )
    if not project.linked:
        start = say(
            "The population's counts are taken as exact. This variable is known from a survey, which is not linked to "
            "them: {outcome}. A multinomial logistic model was fitted to it.",
            outcome=fitted.label(project.outcome),
        )
    known = [say("Units whose value is known from another source count as they are.")] * bool(project.known)
    rate = say(
        "Each figure is a rate: an estimated total, divided by the estimated total of {categories}. Its error counts "
        "the errors of both.",
        categories=" + ".join(question.among),
    )
    if crossed:
        known.append(
            say(
                "This variable is an estimate too: {other}. A third model says how the two go together, and the "
                "sizes of its groups have errors of their own.",
                other=fitted.label(crossed),
            )
        )
    ranks = [
        say(
            "The model predicts where a unit lies in the sample's distribution, and the unit counts with the sample's "
            "values there."
        )
    ] * project.has_quantity
    return (
        " ".join([start, *ranks, estimator_note(fitted, question, language), *known, *[rate] * bool(question.among)]),
        say(
            "The coefficient of variation (CV) is the typical error as a percentage of the estimate. The full CV and "
            "the {confidence} interval count the error of the fitted model, chance in the true total, and differences "
            "between areas and groups that the model does not describe. Errors of coverage, linkage and measurement "
            "are not counted.",
            confidence=language.percent(question.confidence, "g"),
        ),
        say("The method extends the generalised mean squared error of {authors}.", authors=_AUTHORS),
    )


def provenance(fitted: Fitted, rules: Rules, estimator: str) -> dict[str, str]:
    project, english = fitted.project, replace(rules, language=ENGLISH)
    segments = fitted.cells.variables[project.segment].levels if project.segment else (None,)
    models = [
        (f"{segment}: " if segment else "")
        + (", ".join(" × ".join(term) for term in model_terms(project, segment)) or "intercept")
        for segment in segments
    ]
    outcome = project.outcome + " in bands" * project.has_quantity
    roles = ("period", "area", "cluster", "stratum", "psu", "known")
    extras = "".join(f"; {key} {name}" for key in roles if (name := getattr(project, key)))
    extras += f"; {len(project.impossible)} rules of impossible combinations" * bool(project.impossible)
    extras += "; weights used" * fitted.survey.is_weighted
    extras += f"; estimator {estimator}" * (estimator != "expected")
    return {
        "data_fingerprint": fitted.register.fingerprint,
        "model": f"Multinomial logit of {outcome} on {'; '.join(models)}{extras}",
        "rules": f"{english.sentence()} Rounding {rules.rounding}."
        + f" Cell-key noise with D = {MOST_NOISE} and V = {VARIANCE:g}." * rules.perturbed,
        "version": software(),
        **({"data": "Synthetic demo data"} if fitted.synthetic else {}),
        **({"trial": english.trial_mark} if rules.is_trial else {}),
    }
