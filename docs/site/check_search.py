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
    for words, target in ("whittle index", "methods/policies"), ("sawtooth", "reference/python/"):
        page.fill(".md-search__input", "")
        page.locator(".md-search__input").press_sequentially(words)
        page.wait_for_selector(f".md-search-result__link[href*='{target}']", timeout=120_000)
    if outside := [url for url in fetched if url.startswith("http")]:
        raise SystemExit(f"The site asks the network for {outside}.")
