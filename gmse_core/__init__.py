"""Totals and their generalised mean squared error (GMSE) for any domain of a mass-imputed register.

The names exported here are the public interface; docs/library.md describes it. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gmse_core.errors import GmseError, GmseWarning

if TYPE_CHECKING:
    from gmse_core.domain.saved import load_domains
    from gmse_core.engine import Engine
    from gmse_core.imputing.writing import impute
    from gmse_core.opening import fit, load
    from gmse_core.validation.replicates import Replicates

__all__ = ["Engine", "GmseError", "GmseWarning", "Replicates", "fit", "impute", "load", "load_domains"]
# Each is imported when it is first used, so that the command starts at once.
_HOMES = {
    "Engine": "engine",
    "Replicates": "validation.replicates",
    "fit": "opening",
    "impute": "imputing.writing",
    "load": "opening",
    "load_domains": "domain.saved",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'gmse_core' has no attribute '{name}'")
    return getattr(import_module(f"gmse_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
