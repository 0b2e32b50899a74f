import contextlib
import shutil

from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextlib.contextmanager
def opened(path, width=380):
    """Yield the page on a narrow screen, and a list of its errors, dialogs and requests."""
    names = ("chromium", "chromium-browser", "google-chrome")
    browser, events = next(filter(None, map(shutil.which, names)), None), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page(
            viewport={"width": width, "height": 800}
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: events.append(happening))
        page.on(
            "request", lambda request: request.url == path.as_uri() or events.append(request.url)
        )
        page.goto(path.as_uri())
        yield page, events
