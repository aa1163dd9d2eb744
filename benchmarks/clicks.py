"""From a click to the updated table and chart in Chromium, on 60 million people, beside a bare Streamlit page."""

import statistics
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.country import snapshot_file
from benchmarks.measure import print_markdown
from tests.support.browser import dashboard, free_port, launch_chromium, running, visit

CLICKS = 41
# Flips the switch, and waits until the plot's first point and the table's first row have both changed and been painted.
_CLICK = """async () => {
    const chart = () => document.querySelector('.st-key-cv .js-plotly-plot')?._fullData?.[0].y[0];
    const table = () => document.querySelector('[data-testid="stDataFrame"] tbody tr')?.textContent;
    const before = [chart(), table()], start = performance.now();
    document.querySelector('[data-testid="stSidebar"] input[type="checkbox"]').click();
    while ([chart(), table()].some((now, index) => now === undefined || now === before[index]))
        await new Promise(done => setTimeout(done, 5));
    await new Promise(requestAnimationFrame);
    return (performance.now() - start) / 1000;
}"""


def click(page: Page) -> float:
    page.bring_to_front()
    seconds = float(page.evaluate(_CLICK))
    page.wait_for_timeout(1200)
    return seconds


def main(snapshot: Path) -> None:
    port = free_port()
    bare = [sys.executable, "-m", "streamlit", "run", Path(__file__).with_name("bare_page.py"), "--server.port", port]
    bare += ["--server.address", "127.0.0.1", "--server.headless", "true", "--browser.gatherUsageStats", "false"]
    with sync_playwright() as playwright, dashboard(snapshot) as address, running(bare, port) as (bare_address, _):
        browser, pages = launch_chromium(playwright), []
        for url in (f"{address}/?by=province&in.gender=Female&estimator=multilevel", bare_address):
            pages.append(browser.new_page(viewport={"width": 1366, "height": 768}))
            visit(pages[-1], url)
            pages[-1].locator('[data-testid="stDataFrame"] tbody tr').first.wait_for(state="attached")
        times = [[click(page) for page in pages] for _ in range(CLICKS)][1:]
    ours, baseline = map(statistics.median, zip(*times, strict=True))
    row = ["click, beside a bare page", f"{ours:.2f} s ({ours / baseline:.2f}×)", f"{baseline:.2f} s"]
    print_markdown(["work", "engine", "baseline"], [row])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else snapshot_file(60_000_000))
