"""What the controls should show, found in two ways that know nothing of the browser's session.

One is what the server tells a new visitor at the same address. The other works the release rules out from the link and
the project.
"""

import math
import re
from urllib.parse import parse_qsl

from gmse_core.dashboard import RULE_PRESETS
from tests.support.walk.visitor import new_visitor

# How the key of a control starts if the link holds its value.
_BOUND = "widget-"
# A word in the label of each rule's control, and what the rule is multiplied by there.
_RULE_CONTROLS = {"caution_cv": ("caution", 100), "suppress_cv": ("suppress", 100), "minimum_units": ("minimum", 1)}


def linked_rules(query, project):
    """The release rules that a link asks for, by the names of its parameters."""
    link = dict(parse_qsl(query))
    caution, suppress = RULE_PRESETS.get(link.get("rules"), project.thresholds)
    rules = {"caution_cv": caution, "suppress_cv": suppress}
    rules |= {"minimum_units": project.minimum_units, "rounding": project.rounding}
    return {name: float(link.get(name, value)) for name, value in rules.items()}


def is_trial(query, project):
    """Of an analyst's link. Analysts get no noise unless the project asks for it."""
    own = str(bool(project.perturbation)).lower()
    has_other_noise = dict(parse_qsl(query)).get("perturbation", own) != own
    return has_other_noise or linked_rules(query, project) != linked_rules("", project)


def fresh_values(server, page, query, opened):
    """The value of each control, by its key, for a new visitor who opens the tabs and boxes labelled `opened`."""
    with new_visitor(server) as visitor:
        visitor.open(page, query)
        for label in opened:
            for item in visitor.usable:
                if item.kind == "tab_container" and label in item.options and visitor.values[item.id] != label:
                    visitor.use(item, label)
                elif item.kind in ("popover", "expandable") and item.label == label:
                    visitor.use(item, True)
        return {_key(item): _as_shown(item, visitor.values[item.id]) for item in visitor.controls.values()}


def _key(control):
    return re.sub(r"[^a-zA-Z0-9_-]", "-", control.id.split("-", 2)[-1].strip())


def _as_shown(control, value):
    if control.kind in ("button_group", "radio"):
        chosen = value if isinstance(value, list) else [value]
        return [place for place, option in enumerate(control.options) if option in chosen]
    return (value or "") if control.kind in ("text_input", "text_area") else value


def bound(controls):
    return [item for item in controls if item.key.startswith(_BOUND)]


def unlike_fresh(controls, fresh):
    """A sentence for each control that shows something else than it does to a new visitor."""
    return [
        f"{item.label!r} shows {_worded(item, item.value)}, but a new visitor to this link "
        + (f"gets {_worded(item, fresh[item.key])}." if item.key in fresh else "has no such control.")
        for item in bound(controls)
        if item.key not in fresh or not _is_same(item.value, fresh[item.key])
    ]


def unlike_rules(controls, query, project):
    """A sentence for each control of a release rule that shows something else than the link and the project hold."""
    return [
        f"{item.label!r} shows {item.value}, but the link and the project hold {expected:g}."
        for item in bound(controls)
        for name, (word, scale) in _RULE_CONTROLS.items()
        if item.kind == "number_input" and word in item.label.lower()
        if not _is_same(item.value, expected := scale * linked_rules(query, project)[name])
    ]


def _worded(control, value):
    return repr(
        [control.options[place] for place in value if place < len(control.options)] if control.options else value
    )


def _is_same(shown, expected):
    if isinstance(expected, float) and shown is not None:
        return math.isclose(shown, expected, rel_tol=1e-5)  # a box shows six digits
    return shown == expected or (not shown and expected == "")
