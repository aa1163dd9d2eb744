"""Guess the covariates, the external variables and the area among the columns that the whole register has."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmse_core.arrays import Mask
from gmse_core.lazy import lazy
from gmse_core.starter.names import is_named, named
from gmse_core.starter.nesting import extends, find_parents, is_banded_by
from gmse_core.starter.numbers import are_codes
from gmse_core.starter.profile import Profile

_MOST_COVARIATE_LEVELS = 30
# Without a telling name, fewer levels than this are an attribute, such as urban or rural, and not places.
_FEWEST_PLACES = 6
# Codes are ids if each has under 10 units, like households; or if there are over 200 with under 100, like schools.
_TINY_GROUP, _SMALL_GROUP, _MANY_GROUPS = 10, 100, 200
_BAND = re.compile(r"(?i)[<>≤≥]|^[\[(]?\d[\d.,]* ?(-|–|to|,) ?\d[\d.,]*[])]?( \D.*)?$|\d ?\+|\d (or|and|e) ")
_DATE = re.compile(r"^((1[89]|20)\d\d ?[-/:QM]+\d\d?([-/]\d\d?([ T].*)?)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?)$")


def guess_variables(profile: Profile, names: list[str], sampled: Mask, units: float, latest: Mask) -> dict[str, Any]:
    """The keys `covariates`, `domains`, `numeric` and `area`, from these columns of a register of so many units.

    `latest` has the rows of the latest period, whose sample must be able to estimate every covariate.
    """
    columns = _Columns(profile, [name for name in names if profile.distinct[name] > 1], units)

    def can_predict(name: str) -> bool:
        codes = profile.codes[name]
        if name in columns.places or codes.min() < 0:
            return False
        n_sampled_levels = len(np.unique(codes[sampled]))
        if name in columns.quantities:
            return len(np.unique(codes[sampled & latest])) > 1
        is_seen = bool(np.isin(codes[latest], codes[sampled & latest]).all())
        return is_seen and n_sampled_levels == profile.distinct[name] <= _MOST_COVARIATE_LEVELS

    kept = [name for name in columns.names if name in columns.quantities or name in columns.groupings]
    covariates = set(filter(can_predict, kept))
    return {
        "covariates": [name for name in kept if name in covariates],
        "domains": [name for name in kept if name not in covariates],
        "numeric": [name for name in kept if name in columns.quantities],
        "area": columns.area,
    }


@dataclass(frozen=True, eq=False)
class _Columns:
    profile: Profile
    names: list[str]
    units: float

    def _levels(self, name: str) -> int:
        return self.profile.distinct[name]

    def _mostly(self, pattern: str | re.Pattern[str], name: str) -> bool:
        texts = self.profile.texts[name][:100]
        return sum(bool(re.search(pattern, text)) for text in texts) > len(texts) / 2

    @lazy
    def _parents(self) -> dict[str, list[str]]:
        repeated = [name for name in self.names if self._levels(name) < self.profile.size / 2]
        return {name: [] for name in self.names} | find_parents(self.profile, repeated, repeated)

    def _extends_a_code(self, name: str) -> bool:
        return any(extends(self.profile, name, parent) for parent in self._parents[name])

    @lazy
    def quantities(self) -> set[str]:
        """The numbers that have too many values to be levels, and are not codes."""
        many = (name for name in self.names if self._levels(name) > _MOST_COVARIATE_LEVELS)
        return {name for name in many if name in self.profile.numbers and self._is_quantity(name)}

    def _is_quantity(self, name: str) -> bool:
        profile, numbers = self.profile, self.profile.numbers[name]
        if (numbers[np.isfinite(numbers)] % 1).any():
            return True
        if is_named("quantity", name):
            return not is_named("id", name)
        if self._levels(name) == profile.size or any(is_named(role, name) for role in ("id", "establishment", "place")):
            return False
        # Members of a household share their income too, so only larger groups tell.
        parents = self._parents[name] if self._levels(name) < profile.size / _TINY_GROUP else []
        is_nested = any(
            is_named("place", parent) or extends(profile, name, parent) or not is_banded_by(profile, name, parent)
            for parent in parents
            if self._levels(parent) < self._levels(name)
        )
        return not (is_nested or are_codes(numbers))

    @lazy
    def groupings(self) -> dict[str, None]:
        """The columns that divide the register into domains. Of a code and its label, the label stays."""
        found = dict.fromkeys(name for name in self.names if name not in self.quantities and not self._is_id(name))
        for name in sorted(found, key=lambda name: self._mostly(r"\d", name))[::-1]:
            if any(other in found and self._is_same(name, other) for other in self._parents[name]):
                del found[name]
        return found

    def _is_same(self, name: str, other: str) -> bool:
        own, theirs = self.profile.codes[name] + 1, self.profile.codes[other] + 1
        if self._levels(name) != self._levels(other) or own.min() != theirs.min():
            return False
        return len(np.unique(own * (theirs.max() + 1) + theirs)) == len(np.unique(own))

    def _is_id(self, name: str) -> bool:
        """Whether it names units or small groups of them. Dates are of no more use for a breakdown."""
        levels = self._levels(name)
        if is_named("place", name) and levels < self.units / 2:
            return False
        if levels >= min(self.profile.size, self.units / 2) or levels >= self.profile.size / 2 > _MANY_GROUPS:
            return True
        if levels <= _MOST_COVARIATE_LEVELS:
            return False
        if is_named("id", name) or is_named("establishment", name) or self._mostly(_DATE, name):
            return True
        is_small = levels > _MANY_GROUPS and self.units / levels < _SMALL_GROUP
        is_serial = is_small and self._mostly(r"\d", name) and not self._extends_a_code(name)
        return is_serial or self.units / levels < _TINY_GROUP

    def _may_be_place(self, name: str) -> bool:
        is_other = is_named("classification", name) or is_named("quantity", name)
        return self._levels(name) > 2 and not (is_other or self._mostly(_BAND, name) or self._mostly(_DATE, name))

    @lazy
    def places(self) -> list[str]:
        """Groupings with a place's name, with very many levels or with zero-padded codes, and those in a hierarchy."""
        possible = dict.fromkeys(filter(self._may_be_place, self.groupings))
        found = set(named("place", possible))
        all_parents = {parent for parents in self._parents.values() for parent in parents}
        for name in (name for name in possible if self._levels(name) >= _FEWEST_PLACES):
            parents = [parent for parent in self._parents[name] if parent in possible]
            above = [
                parent
                for parent in parents
                if self._levels(parent) >= _FEWEST_PLACES
                or is_named("place", parent)
                or extends(self.profile, name, parent)
            ]
            is_padded = self._levels(name) > 12 and any(
                re.fullmatch(r"0\d+", text) for text in self.profile.texts[name]
            )
            # A test's scores may be as jagged as codes, but they have no part in a hierarchy.
            is_lone_number = name in self.profile.numbers and not self._parents[name] and name not in all_parents
            if above or is_padded or (self._levels(name) > _MOST_COVARIATE_LEVELS and not is_lone_number):
                found |= {name, *above}
        return [name for name in possible if name in found]

    @property
    def area(self) -> str | None:
        """The finest place: in the hierarchy of a named one if there is any, or else in any hierarchy."""
        anchors = named("place", self.places)
        nested = [name for name in self.places if set(self._parents[name]) & set(anchors or self.places)]
        return max([*anchors, *nested] or self.places, key=self._levels, default=None)
