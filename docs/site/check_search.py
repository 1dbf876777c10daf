"""Opens the built site from its files, and checks that its search works with no network."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

INDEX = Path(__file__).parents[2] / "out/site/index.html"

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page, fetched = browser.new_page(offline=True), []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(INDEX.as_uri())
    page.click(".md-search__button")
    box = page.locator("input[name=search]")
    for words, target in ("whittle index", "methods/policies"), ("sawtooth", "reference/python/"):
        box.fill("")
        box.press_sequentially(words)
        results = page.locator(f"[id='{box.get_attribute('aria-controls')}']")
        results.locator(f"a[href*='{target}']").first.wait_for(timeout=120_000)
    if outside := [url for url in fetched if url.startswith("http")]:
        raise SystemExit(f"The site asks the network for {outside}.")
