"""Totals and their generalised mean squared error (GMSE) for any domain of a mass-imputed register.

The names exported here are the public interface; docs/library.md describes it. Submodules are internal.
"""

from gmse_core.domain.saved import load_domains
from gmse_core.engine import Engine
from gmse_core.errors import GmseError, GmseWarning
from gmse_core.imputing.writing import impute
from gmse_core.opening import fit, load
from gmse_core.validation.replicates import Replicates

__all__ = ["Engine", "GmseError", "GmseWarning", "Replicates", "fit", "impute", "load", "load_domains"]
