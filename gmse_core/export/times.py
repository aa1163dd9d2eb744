"""A table's periods as the times of PX and SDMX."""

from gmse_core.cells.times import Times, read_times
from gmse_core.release.table import Release


def times_of(release: Release) -> Times | None:
    """The table's periods, or None if they are no times.

    They are read together with the register's other periods: beside 2010-10, 2010-11 is a month and no school year.
    """
    if release.time is None:
        return None
    *periods, _ = release.order[release.time.column]
    if (times := read_times(periods)) is None:
        return None
    shown = [periods.index(level) for level in release.levels(release.time.column)]
    return Times(times.frequency, [times.px[i] for i in shown], [times.sdmx[i] for i in shown])
