"""A table's rows, on the fewest cells that give its figures."""

from collections.abc import Mapping, Sequence

from gmse_core.cells.selection import range_ends
from gmse_core.domain.filters import Filter
from gmse_core.domain.membership import Domains, build_domains
from gmse_core.model.fitted import Fitted


def fewest_cells(fitted: Fitted, where: Filter | None = None, *filters: Filter) -> Fitted:
    """For tables within `where` that may use these filters too: on the sums of groups, if the register has them."""
    if fitted.condensed or not fitted.sums_of_groups:
        return fitted
    return fitted.on_groups(fitted.sums_of_groups.cut_at(range_ends([where, *filters]), where))


def find_rows(
    fitted: Fitted, by: Sequence[str] | str | None, where: Filter | None, named: Mapping[str, Filter] | None = None
) -> tuple[Fitted, Domains]:
    fitted = fewest_cells(fitted, where, *(named.values() if isinstance(named, Mapping) else ()))
    return fitted, build_domains(fitted.cells, by, where, named)
