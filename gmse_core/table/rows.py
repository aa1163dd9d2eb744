"""A table's rows, on the fewest cells that give its figures."""

from collections.abc import Mapping, Sequence

from gmse_core.domain.filters import Filter, has_range, select
from gmse_core.domain.membership import Domains, build_domains
from gmse_core.model.fitted import Fitted


def fewest_cells(fitted: Fitted, *filters: object) -> Fitted:
    """On the sums of groups of cells, unless a filter cuts through them."""
    sums = fitted.sums_of_groups
    return fitted if sums is None or any(map(has_range, filters)) else fitted.on_groups(sums)


def find_rows(
    fitted: Fitted, by: Sequence[str] | str | None, where: Filter | None, named: Mapping[str, Filter] | None = None
) -> tuple[Fitted, Domains]:
    filters = list(named.values()) if isinstance(named, Mapping) else []
    if fitted.sums_of_groups and has_range(where) and not any(map(has_range, filters)):
        part = fitted.on_groups(fitted.sums_of_groups.filtered(select(fitted.cells, where)))
        return part, build_domains(part.cells, by, where, named, part.cells.sizes > 0)
    fitted = fewest_cells(fitted, where, *filters)
    return fitted, build_domains(fitted.cells, by, where, named)
