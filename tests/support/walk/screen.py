"""A tab of Chromium, for the walk: the controls that it shows, and the gestures that a visitor can make in it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from tests.support.walk.faults import FaultError

_SECONDS = 300
_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done))))"
# Up to this width, the sidebar holds the menu and covers the page.
_PHONE = 768


@dataclass(frozen=True)
class Shown:
    """A control in view. Its kinds are those of `controls.py`, but that each tab is a control of its own."""

    kind: str
    mark: str  # finds its element
    label: str
    key: str  # as Streamlit writes it in a class: with "-" for each sign
    icon: str
    value: Any  # of a row of options, the places of those chosen
    options: list[str]
    place: str  # the test id of the part of the page that holds it
    is_disabled: bool

    @property
    def name(self):
        return self.kind, self.label, self.key

    @property
    def is_closed(self):
        return self.kind in ("popover", "expandable", "tab") and not self.value


class Screen:
    def __init__(self, page):
        self.page, self.is_phone = page, page.viewport_size["width"] <= _PHONE
        self.runs = 0  # of the page's script, so far
        self._is_running = False
        page.add_init_script(path=Path(__file__).with_suffix(".js"))
        page.on("websocket", self._listen)

    def _listen(self, socket):
        def sent(frame):
            self._is_running |= BackMsg.FromString(frame).HasField("rerun_script")

        def received(frame):
            message = ForwardMsg.FromString(frame)
            if message.HasField("new_session"):
                self._is_running = True
            elif message.HasField("script_finished") and message.script_finished != message.FINISHED_EARLY_FOR_RERUN:
                self._is_running, self.runs = False, self.runs + 1

        socket.on("framesent", sent)
        socket.on("framereceived", received)

    @property
    def address(self):
        """The page's name, and the link's query."""
        parts = urlsplit(self.page.evaluate("location.href"))
        return parts.path.strip("/"), parts.query

    def controls(self):
        return [Shown(**item) for item in self.page.evaluate("walk.controls()")]

    def element(self, control):
        """The control's element. The page may have drawn it anew since it was read."""
        same = [item.mark for item in self.controls() if item.name == control.name]
        mark = same[0] if same and control.mark not in same else control.mark
        return self.page.locator(f'[data-walk="{mark}"]')

    def wait(self):
        """Until the server has answered all that the browser has asked, and the answer is drawn."""
        end = time.monotonic() + _SECONDS
        while not self.page.evaluate(f"{_TWO_FRAMES}.then(walk.isDrawn)") or self._is_running:
            if time.monotonic() > end:
                raise FaultError(f"The page is not done after {_SECONDS} s.")
            self.page.wait_for_timeout(50)

    def open(self, address):
        self._is_running = True
        self.page.goto(address)
        self.wait()

    @property
    def history_entry(self):
        """The place of this address in the tab's history."""
        return self.page.evaluate("navigation.currentEntry.index")

    def back(self):
        self.page.go_back()
        self.wait()

    @property
    def has_sidebar_to_open(self):
        return self.page.get_by_test_id("stExpandSidebarButton").is_visible()

    @property
    def is_covered(self):
        """By a popover, or by a phone's sidebar."""
        return self._popover.count() > 0 or (self.is_phone and self._sidebar.count() > 0)

    @property
    def _popover(self):
        return self.page.get_by_test_id("stPopoverBody").filter(visible=True)

    @property
    def _sidebar(self):
        return self.page.locator('[data-testid="stSidebar"][data-collapsed="false"]').filter(visible=True)

    def open_sidebar(self):
        self.uncover("stSidebar")
        if self.has_sidebar_to_open:
            self.page.get_by_test_id("stExpandSidebarButton").click()
            self._sidebar.wait_for()
            self.wait()

    def uncover(self, place="stMain"):
        """Close whatever lies over that part of the page."""
        if place != "stPopoverBody" and self._popover.count():
            self.page.locator('[data-testid="stPopoverButton"][aria-expanded="true"]').first.press("Escape")
            self._popover.wait_for(state="hidden")
            self.wait()
        if place not in ("stSidebar", "stPopoverBody") and self.is_phone and self._sidebar.count():
            self.page.get_by_test_id("stSidebarCollapseButton").get_by_role("button").click()
            self._sidebar.wait_for(state="hidden")
            self.wait()

    def follow_menu(self, name):
        """Go to the page of that name. On a wide screen its entry may be in any of the menu's groups."""
        self.open_sidebar() if self.is_phone else self.uncover()
        entries = self.page.locator(f'a[data-testid*="Nav"][href$="/{name}"]:not([inert] *)').filter(visible=True)
        groups = '[data-testid="stTopNavSection"]:not([inert] *), [data-testid="stSidebarNavViewButton"]'
        for group in self.page.locator(groups).filter(visible=True).all():
            if not entries.count():
                if self.page.get_by_role("menu").count():
                    self.page.keyboard.press("Escape")
                group.click()
                self.wait()
        if not entries.count():
            raise FaultError(f"The menu has no entry in view for /{name}.")
        entries.first.click()
        self.page.wait_for_function("name => location.pathname === '/' + name", arg=name)
        self.wait()

    def press(self, control, option=None):
        """Click a control, or one of its options."""
        self.uncover(control.place)
        element = self.element(control)
        if option is not None:
            element = element.locator('button[data-variant], [data-testid="stRadioOption"]').nth(option)
        elif control.kind in ("button", "checkbox"):
            element = element.locator("button, label, a").filter(visible=True).first
        element.click()
        self.wait()

    def fill(self, control, text):
        self.uncover(control.place)
        field = self.element(control).locator("input, textarea")
        field.fill(text)
        field.blur()
        self.wait()

    def slide(self, control, key):
        self.uncover(control.place)
        self.element(control).locator("input").first.press(key)
        self.wait()

    def pick(self, control, choose):
        """Open a list, and click the option that `choose` takes from its texts. Returns that text, if there is any."""
        self.uncover(control.place)
        element, is_menu = self.element(control), control.kind == "menu_button"
        element.scroll_into_view_if_needed()
        self.wait()  # a list closes when the page scrolls
        (element if is_menu else element.locator("button[aria-haspopup]")).click()
        self.page.get_by_role("menu" if is_menu else "listbox").wait_for()
        self.wait()
        options = self.page.get_by_role("menuitem" if is_menu else "option")
        options = options.and_(self.page.locator("[data-key]:not([aria-disabled='true'])"))
        texts = [text for text in options.all_text_contents() if text != control.value]
        text = choose(texts) if texts else None
        if text is not None:
            options.filter(has=self.page.get_by_text(text, exact=True)).first.click()
        self.page.evaluate("document.activeElement.blur()")  # Escape would empty a box that may be empty
        self.wait()
        return text

    def drop(self, control):
        """Take the last choice out of a box. Returns whether the box has a button for that."""
        self.uncover(control.place)
        buttons = "[data-tag] button" if control.kind == "multiselect" else "[role=group] > button:not([aria-haspopup])"
        button = self.element(control).locator(buttons)
        if has_button := button.count() > 0:
            button.last.click()
            self.page.evaluate("document.activeElement.blur()")
            self.wait()
        return has_button

    def download(self, control):
        """Returns the file's name and its bytes."""
        self.uncover(control.place)
        with self.page.expect_download(timeout=_SECONDS * 1000) as started:
            self.element(control).get_by_role("button").filter(visible=True).first.click()
        content = started.value.path().read_bytes()
        self.wait()
        return started.value.suggested_filename, content

    def overflows(self):
        return self.page.evaluate("walk.overflows()")

    def exceptions(self):
        return self.page.get_by_test_id("stException").all_inner_texts()

    def release_cells(self, html=None):
        """Of the page's release table, or of the one in a file of HTML."""
        return self.page.evaluate("html => walk.releaseCells(html)", html)

    def grid_after(self, control):
        """The cells in view of the grid that follows a control, or None if there is no such grid."""
        grid = self.element(control).evaluate_handle("element => walk.gridAfter(element)").as_element()
        if grid is None:
            return None
        grid.scroll_into_view_if_needed()
        grid.wait_for_selector("td", state="attached")
        return grid.evaluate("grid => walk.gridCells(grid)")
