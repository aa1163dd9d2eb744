"""How long work reports on itself."""

from collections.abc import Callable

# Called with the share of the work that is done, and the current step. It may raise to cancel the work.
Progress = Callable[[float, str], None]


def quietly(_done: float, _step: str) -> None:
    pass
