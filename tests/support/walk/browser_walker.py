"""The walk in Chromium: which step comes next, and what is checked after it."""

import time
from collections import Counter
from contextlib import contextmanager
from functools import lru_cache, partial
from random import Random

from playwright.sync_api import Error as BrowserError

from tests.support.walk import downloads, state
from tests.support.walk.controls import TEXTS
from tests.support.walk.faults import Fault, FaultError, check_no_exception, is_kept
from tests.support.walk.screen import Screen
from tests.support.walk.visitor import new_visitor

SCREENS = {390: 844, 1280: 800, 1920: 1080}  # widths, with their heights
# The pages with the most controls get more steps, by this factor.
_BUSY = {"": 3, "release": 3}
# Their buttons start long work or write files. The socket walk presses them.
_PAGES_OF_LONG_WORK = ("setup", "validation")
_NUMBERS = (1, 5, 20, 40, 64)


class BrowserWalker:
    """Visits one server in one tab. `project` has the server's settings.

    The browser draws a little after the server has answered. So a fault counts only once it has lasted for `patience`
    seconds in which the page's script did not run. A sound page is never waited for.
    """

    def __init__(self, page, server, project, seed, patience=10.0):
        self.faults, self.steps = [], 0
        self.seen, self.used = set(), Counter()  # controls, by page and label
        self.compared = Counter()  # how many controls, grids and release tables were held against their oracle
        self.screen, self._trail = Screen(page), []
        self._server, self._project, self._random, self._patience = server, project, Random(seed), patience
        self._fresh = lru_cache(maxsize=None)(partial(state.fresh_values, server))
        self._downloaded = None  # the address whose table was last downloaded
        self._first_entry = 0  # in the history: Back goes no further than where the session began

    def walk(self, rounds, steps):
        """Visit each page, so many times over: by the menu, or in a new session. A fault ends its visit."""
        with new_visitor(self._server) as visitor:
            visitor.open("")
        pages = list(visitor.pages)
        for name in [name for _ in range(rounds) for name in self._random.sample(pages, len(pages))]:
            with self.visit():
                self._follow_menu(name) if self._trail and self._random.random() < 0.75 else self.open(f"/{name}")
                for _ in range(steps * _BUSY.get(name, 1)):
                    self._step()
                    if self.screen.address[0] != name:  # Back has led away, or a link on the page
                        self._follow_menu(name)
                self._open_all()
        return self.faults

    @contextmanager
    def visit(self):
        """Notes the fault that ends the block, with the steps since the session began."""
        try:
            yield
        except (FaultError, BrowserError, TimeoutError) as fault:
            self.faults.append(Fault(str(fault), (*self._trail, f"ends at {self.screen.page.url}")))
            self._trail = []

    def open(self, link):
        self._trail = [f"open {link}, {self.screen.page.viewport_size['width']} px wide"]
        self._server.new_log()
        self._downloaded = None
        self.screen.open(self._server + link)
        self._first_entry = self.screen.history_entry
        self.check()

    def _follow_menu(self, name):
        self._trail.append(f"menu: /{name}")
        self.screen.follow_menu(name)
        self.check()

    def back(self):
        self._trail.append("Back")
        address = self.screen.address
        self.screen.back()
        self.check(lambda: ["Back stays at the same address."] * (self.screen.address == address))

    def _step(self):
        screen, draw = self.screen, self._random.random()
        name, controls = screen.address[0], self._usable()
        if draw < 0.12 and screen.history_entry > self._first_entry:
            self.back()
        elif screen.has_sidebar_to_open and (draw > 0.75 or not controls):
            self._open_sidebar()
        elif controls:
            # What has just been opened comes first, and then what has been used least.
            on_top = [item for item in controls if item.place in ("stPopoverBody", "stSidebar" * screen.is_phone)]
            controls = on_top if on_top and self._random.random() < 0.7 else controls
            kinds = Counter(item.kind for item in controls)
            weights = [1 / kinds[item.kind] ** 0.5 / (1 + self.used[name, item.label]) ** 2 for item in controls]
            self.use(self._random.choices(controls, weights)[0])

    def _usable(self):
        is_slow = self.screen.address[0] in _PAGES_OF_LONG_WORK
        return [
            item
            for item in self.screen.controls()
            if not (item.is_disabled or (item.kind in ("tab", "popover") and item.value))
            and not (is_slow and item.kind in ("button", "download_button"))
        ]

    def _open_sidebar(self):
        self._trail.append("open the sidebar")
        self.screen.open_sidebar()
        self.check()

    def _open_all(self):
        """A control that was out of view while the page changed is the likeliest to be wrong."""
        if self.screen.is_covered:
            self._trail.append("close what covers the page")
            self.screen.uncover()
            self.check()
        for control in self._usable():
            if control.is_closed and control.kind != "tab" and control.place in ("stMain", "stTabPanel"):
                self.use(control)
        if self.screen.has_sidebar_to_open:
            self._open_sidebar()

    def use(self, control):
        """Make one gesture with a control, and check the page."""
        self.used[self.screen.address[0], control.label] += 1
        self._trail.append(f"{control.label!r}: ")
        words, value = self._gesture(control)
        self._trail[-1] += words
        self.check(lambda: self._sprung_back(control, value))

    def _gesture(self, control):
        """Returns it in words, and the value that the control must then keep, where that is known."""
        screen, random = self.screen, self._random
        match control.kind:
            case "selectbox" | "multiselect" | "menu_button":
                if control.value and random.random() < 0.35 and screen.drop(control):
                    return "remove the last choice", None
                text = screen.pick(control, random.choice)
                return f"choose {text!r}", text if control.kind == "selectbox" else None
            case "button_group" | "radio":
                others = [place for place in range(len(control.options)) if place not in control.value]
                screen.press(control, place := random.choice(others or control.value))
                return f"choose {control.options[place]!r}", None
            case "number_input" | "text_input":
                field = screen.element(control).locator("input, textarea")
                low, high = (float(field.get_attribute(end) or far) for end, far in (("min", "-inf"), ("max", "inf")))
                number = min(max(random.choice(_NUMBERS), low), high)
                screen.fill(control, text := random.choice(TEXTS) if control.kind == "text_input" else f"{number:g}")
                return f"type {text!r}", None if control.kind == "text_input" else number
            case "slider":
                screen.slide(control, key := random.choice(["ArrowLeft", "ArrowRight"]))
                return key, None
            case "download_button":
                self._check_download(control)
                return "download", None
        screen.press(control)
        return "click", not control.value if control.kind == "checkbox" else None

    def _sprung_back(self, control, value):
        shown = [item.value for item in self.screen.controls() if item.name == control.name]
        if value is None or not shown or any(is_kept(value, item) for item in shown):
            return []
        return [f"{control.label!r} springs back to {shown[0]!r}."]

    def check(self, also=list):
        """All that must hold after a step. `also` finds further faults."""
        self.steps += 1
        self._insist(lambda: [*self._false_controls(), *also(), *self._overflows()])
        self._check_table()

    def _insist(self, find):
        """Raise the faults that `find` gives, if they last."""
        screen, runs, end = self.screen, None, 0.0
        while True:
            screen.wait()
            found = find()
            check_no_exception(screen.exceptions(), self._server)
            if not found:
                return
            if runs != screen.runs:
                runs, end = screen.runs, time.monotonic() + self._patience
            elif time.monotonic() > end:
                raise FaultError("\n".join(found[:6]))
            screen.page.wait_for_timeout(100)

    def _false_controls(self):
        (name, query), controls = self.screen.address, self.screen.controls()
        self.seen |= {(name, item.label) for item in controls}
        if not state.bound(controls):
            return []
        self.compared["controls"] += len(state.bound(controls))
        opened = [item.label for item in controls if item.kind in ("tab", "popover", "expandable") and item.value]
        found = state.unlike_rules(controls, query, self._project)
        return found + state.unlike_fresh(controls, self._fresh(name, query, tuple(opened)))

    def _overflows(self):
        return [f"An overflow: {words}." for words in self.screen.overflows()]

    def _check_table(self):
        """Download the page's own table as CSV, once for each address. This waits while the table is covered."""
        screen = self.screen
        if self._downloaded == screen.address or screen.is_covered:
            return
        self._downloaded = screen.address
        self._trail.append("download the table")
        exports = [item for item in screen.controls() if item.kind == "popover" and item.icon == "download"]
        if exports and screen.release_cells():
            screen.press(exports[0])
            screen.page.get_by_test_id("stPopoverBody").get_by_test_id("stDownloadButton").first.wait_for()
        for item in screen.controls():
            if item.kind == "download_button" and item.label == "CSV" and item.place != "stTabPanel":
                self._check_download(item)
        screen.uncover()
        self._trail.pop()

    def _check_download(self, control):
        screen, (name, content) = self.screen, self.screen.download(control)
        page, query = screen.address
        table, cells = downloads.read_table(name, content), screen.release_cells()
        # What a tab offers, such as the whole publication, is not the page's table.
        is_export = bool(cells) and control.place != "stTabPanel"
        if is_export or page == "briefing":
            self._insist(lambda: downloads.misnamed(name, state.is_trial(query, self._project)))
        if is_export and name.endswith(".html"):
            self._insist(lambda: downloads.unlike_report(screen.release_cells(content.decode()), cells))
        elif is_export and table is not None and "estimate" in table:
            self.compared["release tables"] += 1
            self._insist(lambda: downloads.unlike_release(table, screen.release_cells()))
        elif table is not None and {"category", "estimate"} <= set(table) and screen.grid_after(control):
            self.compared["grids"] += 1
            self._insist(lambda: downloads.unlike_grid(table, screen.grid_after(control)))
