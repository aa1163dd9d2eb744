"""Renew the pictures in docs/images from the demo."""

from playwright.sync_api import sync_playwright

from tests.support.browser import dashboard, launch_chromium, open_tab, visit
from tests.support.reference import ROOT

# Each picture's address, height and theme.
PICTURES = {
    "explore": ("", 768, "light"),
    "explore-dark": ("?by=municipality&show=share&estimator=multilevel&category=Master's+degree", 1820, "dark"),
    "compare": (
        "compare?show=share&estimator=multilevel&first=province%3DAltavia&second=province%3DMeridia",
        768,
        "light",
    ),
    "validation": ("validation?by=province", 900, "light"),
    "release": ("release?by=municipality&estimator=multilevel&map=status&category=Bachelor's+degree", 1820, "light"),
    "setup": ("setup", 1000, "light"),
    "model": ("model", 900, "light"),
    "briefing": ("briefing?estimator=multilevel", 768, "light"),
}


def main() -> None:
    with sync_playwright() as playwright, dashboard() as address:
        browser = launch_chromium(playwright)
        for name, (path, height, scheme) in PICTURES.items():
            page = browser.new_page(viewport={"width": 1366, "height": height}, color_scheme=scheme)
            visit(page, f"{address}/{path}")
            if name == "setup":
                page.locator("input[type=file]").first.set_input_files(ROOT / "examples" / "register-2023.csv")
                page.get_by_text("No problem found").wait_for()
            if name == "validation":
                page.get_by_role("button", name="Run").click()
                page.get_by_text("As stated").wait_for(timeout=120_000)
            if name in ("explore-dark", "release"):
                open_tab(page, "Map")
            page.wait_for_timeout(3_000)
            page.screenshot(path=ROOT / "docs" / "images" / f"{name}.png")
            page.close()


if __name__ == "__main__":
    main()
