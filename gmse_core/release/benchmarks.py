"""What a release says of the totals that are already in print: how they were changed, and which of them are zero."""

import numpy as np

from gmse_core.arrays import Mask, divide
from gmse_core.cells.benchmarks.constraints import TOLERANCE, Constraints
from gmse_core.cells.benchmarks.reconciling import scaled_totals
from gmse_core.domain.membership import Domains
from gmse_core.language import Language
from gmse_core.model.fitted import Fitted
from gmse_core.table.question import Question

# The change to a smaller domain's totals is not stated, since it would tell that domain's size.
_LEAST_UNITS = 100


def _constraints(fitted: Fitted, question: Question) -> Constraints | None:
    benchmarks = fitted.register.benchmarks
    return Constraints(fitted.register, benchmarks) if benchmarks and question.estimator.name == "benchmarked" else None


def estimator_note(fitted: Fitted, question: Question, language: Language) -> str:
    """The estimator's sentence in the public note on the method. Benchmarks that were changed are not called met."""
    say, constraints = language.say, _constraints(fitted, question)
    if constraints is None:
        return question.estimator.method(say)
    published, totals = constraints.benchmarks.published, constraints.benchmarks.totals
    if not (is_changed := np.abs(totals - published) > TOLERANCE).any():
        return question.estimator.method(say)
    scaled = scaled_totals(constraints)
    sentences = [
        say(
            "The estimates are observed values for sampled units, and for the others the probabilities of a multilevel "
            "model, adjusted towards earlier published totals, from which they differ."
        )
    ]
    if (np.abs(scaled - published) > TOLERANCE).any():
        sentences.append(say("Those totals were first scaled to the number of units in the register."))
    if (np.abs(totals - scaled) > TOLERANCE).any():
        sentences.append(say("The totals did not quite agree with each other, and were changed so that they do."))
    sizes = constraints.domains @ constraints.by_class(fitted.register.sizes)
    is_stated = is_changed & (published > 0) & (sizes >= max(_LEAST_UNITS, fitted.project.minimum_units))
    changes = divide(np.abs(totals - published), published)
    largest = float(changes[is_stated].max(initial=0))
    if is_stated.any():
        change = language.percent(max(largest, 0.001))
        sentences.append(say("That changed a published total by up to {change}.", change=change))
    if (is_changed & ~is_stated & ((changes > largest) | (published == 0))).any():
        sentences.append(say("Changes to very small totals, which may be larger in proportion, are not stated."))
    return " ".join(sentences)


def printed_zeros(fitted: Fitted, domains: Domains, question: Question) -> Mask:
    """The figures that a benchmark of 0 makes zero: its own, and those of its domain's parts. (domains × columns)"""
    nowhere = np.zeros((len(domains), len(question.columns)), dtype=bool)
    if (constraints := _constraints(fitted, question)) is None:
        return nowhere
    if not (is_zero := (constraints.benchmarks.published == 0) & (constraints.benchmarks.totals < TOLERANCE)).any():
        return nowhere
    printed = (is_zero * 1.0 @ constraints.matrix).reshape(constraints.allowed.shape) > 0
    classes = fitted.sums.on_cells(constraints.class_of_cell)

    def anywhere(by_class: Mask) -> Mask:
        counts = domains.membership @ (by_class[classes] * 1.0)
        return np.asarray((counts if question.merge is None else counts @ question.merge) > 0)

    return anywhere(printed & constraints.allowed) & ~anywhere(~printed & constraints.allowed)
