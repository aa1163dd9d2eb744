"""Refuse a cell for each unit where the machine cannot hold them, before the system ends the process."""

from collections.abc import Sequence

from gmse_core.errors import GmseError, quoted

# A little under what fitting takes for each cell, so that nothing is refused that would have fitted.
_BYTES_A_CELL, _BYTES_A_CATEGORY = 400, 20
_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB")
_ALWAYS_THERE = 10**9


def machine_bytes() -> float:
    """DuckDB's own limit is four fifths of the memory, and it knows a container's too."""
    import duckdb  # a snapshot opens without it

    with duckdb.connect() as connection:
        number, unit = connection.sql("SELECT current_setting('memory_limit')").fetchall()[0][0].split()
    return float(number) * 1024 ** _UNITS.index(unit) / 0.8


def check_memory(n_cells: int, n_categories: int, numbers: Sequence[str], need: str) -> None:
    needed = n_cells * (_BYTES_A_CELL + _BYTES_A_CATEGORY * n_categories)
    if needed > _ALWAYS_THERE and needed > (there := machine_bytes()):
        raise GmseError(
            f"{need} needs a cell for each value of {quoted(numbers)}. Those would take over "
            f"{needed / 1e9:,.0f} GB, and this machine has {there / 1e9:,.0f} GB. Band the number in 'recodes', or "
            "round it in the register."
        )
