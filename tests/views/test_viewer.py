import shutil

import pytest
from helpers import network

import aoisim

HOSTILE = "</script><b>x"
SCENARIO = network(
    (3, 0.7, {"name": HOSTILE}),
    (2, 0.8, {"arrival_rate": 0.4}),
    (2, 0.8, {"generation_slots": 3, "duty_cycle": 0.3}),
    channels=2,
    age_cap=30,
)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no browser: install the chromium package to test the viewer")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    page, errors = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))

    def opened(html, link=""):
        (tmp_path / "v.html").write_text(html, "utf-8")
        page.goto((tmp_path / "v.html").as_uri() + link)
        page.frames[-1].wait_for_selector("body[data-slot]")
        return page

    yield opened
    page.close()
    assert errors == []


def slot_of(page):
    return int(page.get_attribute("body", "data-slot"))


def test_the_page_equals_the_traces(show):
    view = aoisim.view(SCENARIO, ["lagrangian", "greedy"], slots=200, warmup=10)
    page = show(view.html, "#slot=50")
    for slot in range(50, 65):
        assert slot_of(page) == slot
        for trace, section in zip(view.traces, page.locator(".run").all(), strict=True):
            rows = trace.slots[trace.slots["slot"] == slot]

            def column(name, section=section):
                return section.locator(f"td[data-column={name}]").all_text_contents()

            for name in ("age", "receiver_age", "device_age", "remaining", "outcome"):
                assert column(name) == [str(value).replace("none", "") for value in rows[name]]
            shown = [float(text.replace("\u2013", "nan")) for text in column("restart_score")]
            assert shown == pytest.approx(rows["restart_score"].tolist(), rel=1e-3, nan_ok=True)
            answers = {"lost": "NACK", "received": "ACK", "delivered": "ACK"}
            expected = [answers[outcome] for outcome in rows["outcome"] if outcome in answers]
            assert section.locator(".answer-text").all_text_contents() == expected
        page.keyboard.press("ArrowRight")
    assert page.locator("tbody th").first.text_content() == HOSTILE
    assert page.locator("b").count() == 0


def test_controls(show):
    view = aoisim.view(SCENARIO, slots=300)
    page, rows = show(view.html), view.traces[0].slots
    events = {
        "delivery": "outcome == 'delivered'",
        "loss": "outcome == 'lost'",
        "restart": "action == 'restart'",
    }
    for name, query in events.items():
        first, second = sorted(set(rows.query(f"{query} and slot > {slot_of(page)}")["slot"]))[:2]
        page.click(f"#next-{name}")
        page.keyboard.press(name[0])
        assert slot_of(page) == second
        page.keyboard.press(f"Shift+{name[0].upper()}")
        assert slot_of(page) == first and page.url.endswith(f"#slot={first}")
    page.fill("#scrub", "296")
    page.click("#back")
    assert slot_of(page) == 295
    page.keyboard.press("Space")
    page.wait_for_selector("body[data-slot='299']")
    assert page.text_content("#play") == "Play"


def test_a_large_run_is_cut_says_so_and_shows_in_a_notebook(show):
    view = aoisim.view(network((1, 0.8, {"count": 70}), channels=20), slot_range=(30, 60))
    frame = show(f'<link rel="icon" href="data:,">{view._repr_html_()}').frames[-1]
    frame.click("#forward")
    assert slot_of(frame) == 31
    assert "60 of 70 devices" in frame.text_content("#notice")


def test_the_page_shows_queues_a_part_s_values_and_changes(show):
    class Battery(aoisim.parts.Device):
        def tick(self):
            if self.slot == 9 and self.name == "meter":
                self.change("meter", reliability=0.3)

        def values(self):
            return {"charge": 100 - self.slot}

    scenario = network(
        (2, 0.8, {"name": "meter", "sample_every": 3, "queue": {"size": 3}}),
        (1, 0.7, {"feedback": {"reliability": 0.6, "delay": 1}}),
    )
    view = aoisim.view(scenario, slots=40, parts=[Battery])
    page, slots = show(view.html, "#slot=8"), view.traces[0].slots
    for slot in range(8, 20):
        rows = slots[slots["slot"] == slot]
        cells = [row.locator("td").all_text_contents() for row in page.locator("tbody tr").all()]
        titles = page.locator("thead tr").last.locator("th").all_text_contents()[1:]
        meter, door = (dict(zip(titles, row, strict=True)) for row in cells)
        assert meter["queued"] == str(rows["queued"].iloc[0])
        assert door["known age"] == str(rows["known_age"].iloc[1])
        assert float(door["charge"]) == rows["charge"].iloc[1]
        assert ("reliability" in page.text_content(".sentence")) == (slot == 10)
        page.keyboard.press("ArrowRight")


def test_the_page_shows_what_the_policy_believed(show):
    device = aoisim.Device(count=3, packets=1, reliability=0.6, link={"burst_slots": 9})
    view = aoisim.view(aoisim.Scenario(devices=[device]), slots=80)
    beliefs = view.traces[0].slots.query("slot == 60")["belief"]
    cells = show(view.html, "#slot=60").locator('td[data-column="belief"]').all_inner_texts()
    assert cells == [f"{each:.0%}" for each in beliefs] and len(set(cells)) > 1
