"""What both walks report, and the checks that they share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    what: str
    steps: tuple[str, ...]

    def __str__(self):
        return "\n    ".join([self.what, *self.steps])


class FaultError(Exception):
    """Ends a visit. The walker adds the steps that led to it."""


def check_no_exception(shown, server):
    """`shown` are the exceptions on the page. Those that a page catches are in the server's log."""
    if "Traceback" in (log := server.new_log()) or shown:
        raise FaultError("\n".join(["An exception:", *shown, log]))


def is_kept(given, shown):
    """A page may tidy a value: put choices in its own order, trim a text, or fill a blank one with its default."""
    if isinstance(given, list) and isinstance(shown, list):
        return sorted(map(repr, given)) == sorted(map(repr, shown))
    if isinstance(given, str) and isinstance(shown, str) and given:
        return given.split() in (shown.split(), [])
    return given == shown
