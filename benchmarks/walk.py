"""The long random walk over the dashboard: on the demo and an office's project, for analysts and in preview mode."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.measure import print_markdown
from gmse_core.dashboard import is_snapshot, open_engine, settings_of
from gmse_core.demo import demo_project
from gmse_core.project import Project, read_project
from tests.support.browser import Server, dashboard, launch_chromium
from tests.support.walk.browser_walker import SCREENS, BrowserWalker
from tests.support.walk.office import write_office
from tests.support.walk.walker import Walker


def _settings(path: Path | None) -> Project:
    if path is None:
        return demo_project()
    return settings_of(open_engine(path)) if is_snapshot(path) else read_project(path)


def _browser_walkers(server: Server, path: Path | None, seed: str) -> Iterator[tuple[str, BrowserWalker]]:
    with sync_playwright() as playwright:
        browser, settings = launch_chromium(playwright), _settings(path)
        for width, height in SCREENS.items():
            with browser.new_page(viewport={"width": width, "height": height}) as page:
                yield f"{width} px", BrowserWalker(page, server, settings, f"{seed} {width}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="*", type=Path, help="project files or snapshots to walk instead")
    parser.add_argument("--browser", action="store_true", help="walk in Chromium at three widths, not over the socket")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, help="visits of each page: 4, or 1 in the browser")
    parser.add_argument("--steps", type=int, help="steps of each visit: 20, or 6 in the browser")
    options = parser.parse_args()
    rounds, steps = (1, 6) if options.browser else (4, 20)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        office = write_office(Path(folder))
        projects = {str(path): path for path in options.projects} or {"office": office, "demo": None}
        for name, path in projects.items():
            for mode, flags in {"analysts": ["--data-folder", folder], "preview": ["--preview"]}.items():
                with dashboard(*filter(None, [path]), *flags) as server:
                    seed = f"{options.seed} {name} {mode}"
                    walkers = (
                        _browser_walkers(server, path, seed)
                        if options.browser
                        else [("socket", Walker(server, seed, may_save=not options.projects))]
                    )
                    for way, walker in walkers:
                        for fault in walker.walk(options.rounds or rounds, options.steps or steps):
                            print(f"\n{name}, {mode}: {fault}", flush=True)
                        if isinstance(walker, Walker):
                            seconds, link = walker.slowest
                            print(f"{name}, {mode}: the slowest step took {seconds:.1f} s, at {link}", flush=True)
                        used = f"{len(walker.used)} of {len(walker.seen)}"
                        rows.append([name, mode, way, walker.steps, used, len(walker.faults)])
    print_markdown(["project", "mode", "through", "steps", "controls used", "faults"], rows)
    sys.exit(any(row[-1] for row in rows))


if __name__ == "__main__":
    main()
