import pytest
from playwright.sync_api import sync_playwright

from tests.support.browser import dashboard, launch_chromium


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture(scope="session")
def server(browser):
    with dashboard() as address:
        yield address


@pytest.fixture
def new_page(browser):
    """Opens a page for a new visitor. The test fails if any page asks another host for anything."""
    contexts, outside = [], []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    def open_page(**options):
        context = browser.new_context(viewport={"width": 1366, "height": 768}, **options)
        context.set_default_timeout(30_000)
        context.route(lambda url: not url.startswith(("http://127.0.0.1:", "blob:", "data:", "file:")), refuse)
        contexts.append(context)
        return context.new_page()

    yield open_page
    for context in contexts:
        context.close()
    assert outside == []


@pytest.fixture
def page(new_page):
    return new_page()
