"""A map of 8,000 areas in Chromium: drawing it, zooming, and frames while the pointer moves. The baseline has 100."""

import json
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.measure import print_markdown, timed
from tests.support.browser import dashboard, launch_chromium, open_tab, visit
from tests.support.registers import random_register, write_project

_ZOOM = """async chart => {
    const start = performance.now(), [low, high] = chart._fullLayout.xaxis.range;
    await Plotly.relayout(chart, {'xaxis.range': [low, (low + high) / 2]});
    await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""
_WATCH = """() => {
    window.frames_ = [];
    const note = time => { frames_.push(time); requestAnimationFrame(note) };
    requestAnimationFrame(note);
}"""


def project(folder: Path, n_areas: int) -> Path:
    """Each outline is a rough ring of 60 points."""
    random, side, angles = np.random.default_rng(0), int(n_areas**0.5), np.linspace(0, 2 * np.pi, 60)
    features = []
    for area in range(n_areas):
        ring = random.uniform(0.4, 0.5, (60, 1)) * np.c_[np.cos(angles), np.sin(angles)] + divmod(area, side)
        geometry = {"type": "Polygon", "coordinates": [(1000 * np.r_[ring, ring[:1]]).round().tolist()]}
        features.append({"properties": {"name": f"Town {area}"}, "geometry": geometry})
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    register = random_register(units=240_000)
    register["province"] = [f"Town {row % n_areas}" for row in range(len(register))]
    return write_project(folder, register, 'map = "map.geojson"')


def measure(browser: Browser, n_areas: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder, dashboard(project(Path(folder), n_areas)) as address:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(120_000)
        visit(page, f"{address}/release?by=province")
        chart = page.locator(".st-key-map .js-plotly-plot")
        seconds, _ = timed(lambda: (open_tab(page, "Map"), chart.locator(".legendtext").first.wait_for()))
        chart.scroll_into_view_if_needed()
        box = chart.bounding_box()
        page.evaluate(_WATCH)
        page.mouse.move(box["x"] + box["width"] * 0.3, box["y"] + 200)
        page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + 300, steps=100)
        frame = np.percentile(np.diff(page.evaluate("frames_")), 95)
        return [f"{n_areas:,}", f"{seconds:.1f} s", f"{chart.evaluate(_ZOOM):.0f} ms", f"{frame:.0f} ms"]


if __name__ == "__main__":
    with sync_playwright() as playwright:
        rows = [measure(launch_chromium(playwright), n_areas) for n_areas in (100, 8_000)]
    print_markdown(["areas", "first drawn", "a zoom", "95th percentile of frames"], rows)
