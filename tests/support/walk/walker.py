"""The walk over the socket: which step comes next, and what counts as a fault."""

import re
from collections import Counter, defaultdict
from random import Random
from urllib.parse import parse_qsl, urlencode

from tests.support.reference import ROOT
from tests.support.walk.faults import Fault, FaultError, check_no_exception, is_kept
from tests.support.walk.visitor import new_visitor

# Nearly everything on a page depends on these, so they get a quarter of the steps.
_CENTRAL = ("Break down by", "Estimator")
_ODD_VALUES = ("", "0", "-1", "nan", "1..", "9..1", "Total", "category", "{}", "é *x* <b>")


def _pairs(query):
    return parse_qsl(query, keep_blank_values=True)


def documented_parameters():
    """The names in the first column of the manual's table of links, but for those that end in a variable."""
    table = (ROOT / "docs/dashboard.md").read_text("utf-8").split("## Links")[1].split("\n## ")[0]
    return [name for cell in re.findall(r"(?m)^\| (`.*?) \|", table) for name in re.findall(r"`([a-z_]+)[`=]", cell)]


class Walker:
    """Visits one server. Controls that it has used least come first, so that a short walk reaches many.

    Without `may_save` it presses no button that saves, since Set-up would write its random edits to the project's file.
    """

    def __init__(self, server, seed, may_save=True):
        self.faults, self.steps = [], 0
        self.seen, self.used = set(), Counter()  # controls, by page and label
        self.slowest = (0.0, "")  # a step's seconds, and the link that it led to
        self._server, self._random, self._may_save = server, Random(seed), may_save
        self._first_options = {}  # of select boxes, by page and label
        # Each link parameter, with the values that controls have given it.
        self._parameters = defaultdict(list, {name: [] for name in documented_parameters()})

    def walk(self, rounds, steps):
        """Start a visit of so many steps on each page, so many times over. A fault ends its visit."""
        with new_visitor(self._server) as visitor:
            visitor.open("")
        for page in list(visitor.pages) * rounds:
            with new_visitor(self._server) as self._visitor:
                self._trail, self._tried, self._is_edited = [], set(), False
                self._undone = set()  # errors that this visit has undone once, each with its page
                self._server.new_log()
                try:
                    self._open(page)
                    if self._visitor.errors:
                        raise FaultError(f"The page opens with the error {self._visitor.errors}.")
                    for _ in range(steps):
                        self._step()
                except (FaultError, TimeoutError) as fault:
                    self.faults.append(Fault(str(fault), (*self._trail, f"ends at {self._visitor.link}")))
        return self.faults

    def _step(self):
        visitor, draw = self._visitor, self._random.random()
        query, earlier, had_error = visitor.query, visitor.controls, bool(visitor.errors)
        controls = [item for item in self._usable() if item.is_button or not item.form]
        # Faults hide where one choice opens up another, as a breakdown does a choice of columns.
        opened = [(item, option) for item, option in self._new_options() if item in controls]
        if not opened and draw < 0.1:
            self._edit_link()
        elif not opened and (draw < 0.2 or not controls):
            self._open(self._random.choice(list(visitor.pages)))
        else:
            control, new = self._random.choice(opened) if opened else self._choose(controls, draw > 0.75)
            old = visitor.values[control.id]
            self._tried |= {(control.label, new)} if opened else set()
            self._fill_form(control)
            self._use(control, new)
            if visitor.errors and not had_error and not control.is_button:
                if not (control := visitor.controls.get(control.id) or visitor.labelled(control.label)):
                    raise FaultError(f"The error {visitor.errors} removes the control that would undo it.")
                self._use(control, old)
                if not visitor.errors and self._random.random() < 0.3:  # go on from the error
                    self._use(control, new)
                    self._undone.add((visitor.page, *visitor.errors))
        if visitor.errors and not had_error and (visitor.page, *visitor.errors) not in self._undone:
            self._leave(query, earlier)

    def _usable(self):
        usable = self._visitor.usable
        return [item for item in usable if self._may_save or not (item.kind == "button" and "Save" in item.label)]

    def _new_options(self):
        """The options that short select boxes have gained since first seen, and that this visit has not tried."""
        visitor, found = self._visitor, []
        for item in visitor.usable:
            if item.kind == "selectbox" and len(item.options) <= 5:
                first = self._first_options.setdefault((visitor.page, item.label), item.options)
                found += [(item, option) for option in item.options if option not in first]
        return [(item, option) for item, option in found if (item.label, option) not in self._tried]

    def _choose(self, controls, wants_central):
        visitor = self._visitor
        controls = [item for item in controls if wants_central and item.label in _CENTRAL] or controls
        weights = [item.gestures / (1 + self.used[visitor.page, item.label]) ** 2 for item in controls]
        control = self._random.choices(controls, weights)[0]
        return control, control.another(visitor.values[control.id], self._random)

    def _fill_form(self, button):
        visitor = self._visitor
        for field in [item for item in visitor.usable if button.form and item.form == button.form]:
            if not field.is_button:
                self._use(field, field.another(visitor.values[field.id], self._random))

    def _use(self, control, value):
        visitor = self._visitor
        self.used[visitor.page, control.label] += 1
        self._trail.append(f"{control.label!r}: {'press' if control.is_button else repr(value)}")
        visitor.use(control, value)
        self._look()
        if not control.is_button and not is_kept(value, visitor.values.get(control.id, value)):
            raise FaultError(f"A control springs back to {visitor.values[control.id]!r}.")
        for name, text in () if self._is_edited else _pairs(visitor.query):
            self._parameters[name] += [text] * (text not in self._parameters[name])

    def _open(self, page, query=""):
        self._trail.append(f"open /{page}{'?' * bool(query)}{query}")
        self._visitor.open(page, query)
        self._look()

    def _edit_link(self):
        """Add, replace or repeat a parameter: mostly with a value that it has had, else another's or an odd one."""
        random, visitor = self._random, self._visitor
        name = random.choice(list(self._parameters))
        others = [text for texts in self._parameters.values() for text in texts]
        texts = random.choices([self._parameters[name], others, _ODD_VALUES], [3, 1, 1])[0] or _ODD_VALUES
        kept = [pair for pair in _pairs(visitor.query) if pair[0] != name or random.random() < 0.5]
        self._is_edited = True
        self._open(visitor.page, urlencode([*kept, (name, random.choice(texts))]))

    def _look(self):
        visitor = self._visitor
        self.steps += 1
        self.slowest = max(self.slowest, (visitor.waited, visitor.link))
        self._is_edited &= bool(visitor.query)
        self.seen |= {(visitor.page, control.label) for control in visitor.usable}
        shown = [f"{item.type}: {item.message}" for item in visitor.elements("exception")]
        check_no_exception(shown, self._server)

    def _leave(self, query, earlier):
        """Get rid of an error with the page's controls. Only a link edited by hand may have to be cleared.

        `query` and `earlier` are the link and the controls from before the error.
        """
        visitor, errors, is_edited = self._visitor, self._visitor.errors, self._is_edited
        buttons = sorted(
            (item for item in self._usable() if item.kind == "button"), key=lambda item: item.id in earlier
        )
        filled = [item for item in visitor.usable if item.kind == "multiselect" and visitor.values[item.id]]
        for control in buttons if is_edited else filled + buttons:
            if control.id in visitor.controls:
                self._use(control, [])
            if not visitor.errors:
                if control.is_button and query and not visitor.query and not is_edited:
                    raise FaultError(f"Only clearing the whole selection leaves the error {errors}.")
                return
        raise FaultError(f"No control leaves the error {errors}.")
