"""The sample's design as it was understood, in figures and sentences."""

from dataclasses import dataclass

import numpy as np

from gmse_core.arrays import sums
from gmse_core.cells.data import Strata
from gmse_core.errors import counted
from gmse_core.model.multilevel.effects import Multilevel
from gmse_core.model.survey.design import SurveyDesign
from gmse_core.notes import MISFIT, Aside, code_of
from gmse_core.project.settings import Project

_SENTENCES = {
    "informative": "The weights from '{}' go with the outcome, so the multilevel estimate uses them, and the full GMSE "
    "of the paper's estimate counts its bias.",
    "asked": "The multilevel model uses the weights from '{}', as 'use_weights' asks.",
    "uninformative": "The weights from '{}' tell nothing of the outcome beyond the project's variables, so the "
    "multilevel model does without them.",
    "unfit": "The weights from '{}' do not fit the register, so the multilevel model does without them; set "
    "use_weights = true if they are right.",
    "declined": "The multilevel model does not use the weights from '{}', as 'use_weights' asks.",
}


@dataclass(frozen=True)
class DesignSummary:
    strata: int | None
    clusters: int | None  # sampled PSUs, or else sampled clusters
    cluster_size: float | None  # the mean number of sampled units in those
    lonely_strata: int  # with one PSU or unit, which was not sure to be sampled
    take_all_strata: int
    weights: tuple[float, float, float]  # the 5th percentile, the median and the 95th, of the cells' mean weights
    weight_cv: float
    design_effect: float  # of the multilevel model's likelihood, over all splits


def _weights_sentence(project: Project, survey: SurveyDesign) -> str | None:
    reason = survey.weighting.reason
    sentence, is_told = _SENTENCES.get(reason), MISFIT in map(code_of, survey.cells.notices)
    kind = str if reason == "informative" or (reason == "unfit" and not is_told) else Aside
    return sentence and kind(sentence.format(project.weight or project.inclusion_probability))


def _strata(project: Project, survey: SurveyDesign) -> Strata | None:
    design = survey.cells.clusters or survey.cells.strata
    return None if design is None or not project.stratum else design.strata(survey.cells.clusters is not None)


def _lonely(strata: Strata | None) -> int:
    return 0 if strata is None else int(((strata.sizes == 1) & ~strata.take_all).sum())


def summarise_design(project: Project, survey: SurveyDesign, multilevel: Multilevel) -> DesignSummary:
    cells = survey.cells
    sample, strata = cells.sample, _strata(project, survey)
    percentiles = np.quantile(
        sample.weights[0] / sample.count, [0.05, 0.5, 0.95], weights=sample.count, method="inverted_cdf"
    )
    kish = cells.sample_size * sample.weights[1].sum() / sample.weights[0].sum() ** 2
    sizes = np.abs(multilevel.tree.sides) @ sums(sample.category, sample.count, len(cells.categories))
    return DesignSummary(
        strata=None if strata is None else len(strata.sizes),
        clusters=None if cells.clusters is None else len(cells.clusters),
        cluster_size=None if cells.clusters is None else cells.sample_size / len(cells.clusters),
        lonely_strata=_lonely(strata),
        take_all_strata=0 if strata is None else int(strata.take_all.sum()),
        weights=tuple(percentiles.tolist()),
        weight_cv=float(np.sqrt(max(kish - 1, 0))),
        design_effect=float(np.average(multilevel.dispersion, weights=sizes)),
    )


def design_notices(project: Project, survey: SurveyDesign) -> list[str]:
    notices = list(filter(None, [_weights_sentence(project, survey)]))
    if lonely := _lonely(_strata(project, survey)):
        unit = "PSU" if project.psu else "cluster" if project.cluster else "unit"
        notices.append(
            Aside(
                f"In {counted(lonely, 'level')} of '{project.stratum}' only one {unit} was sampled. The direct "
                "estimate's error compares it with the domain's mean, which errs on the safe side."
            )
        )
    if (psus := survey.psus) is not None and psus.share < 1:
        notices.append(
            f"Few areas have several PSUs ('{project.psu}'), so the sample cannot tell a PSU's effect from its "
            "area's. Half is put down to each. If the PSUs are the areas, name the same column for both."
        )
    return notices
