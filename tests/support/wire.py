"""Listen to all that a page receives, and look for figures in it."""

import base64
import json
import re
import struct

# Hashes and the decimals of other figures hold hundreds of runs of digits, and one of them may spell a figure.
_NO_FIGURE = re.compile(rb"[0-9a-f]{32,}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?<=\d\.)\d+")


def figures_in(content, numbers):
    """Those of the numbers that the bytes hold, as text or in binary."""
    text = _NO_FIGURE.sub(b" ", content)
    # Plotly sends arrays in base 64.
    arrays = re.findall(rb'"bdata": ?"([^"]*)"', content)
    binary = content + b"".join(base64.b64decode(json.loads(b'"' + item + b'"')) for item in arrays)

    def is_there(number):
        written = [f"{round(number):,}", str(round(number)), str(int(number))]
        packed = [struct.pack("<d", number)[3:], struct.pack("<q", round(number))]
        return any(item.encode() in text for item in written) or any(item in binary for item in packed)

    return set(filter(is_there, numbers))


class Wire:
    """The frames of a page's socket, its downloads, and its HTTP bodies other than Streamlit's static files."""

    def __init__(self, page):
        self.frames, self.downloads = [], []
        self._page, self._addresses = page, set()
        page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: self.frames.append(frame)))
        page.on("request", lambda request: self._addresses.add(request.url))

    def found(self, numbers):
        # The browser drops a body when the page is left, so each is asked for again.
        ours = [url for url in self._addresses if re.match(r"http://127\.0\.0\.1:(?!.*/(static|media)/)", url)]
        bodies = [self._page.request.get(url).body() for url in ours]
        return figures_in(b"\n".join([*self.frames, *self.downloads, *bodies]), numbers)
