"""Pages tell a stale update from a delivery, and name what auto chose."""

import pytest
from helpers import may_warn, network

import aoisim

RARE = network((1, 0.8, {"arrival_rate": 0.03}), (2, 0.8, {"sample_every": 25}))


def test_the_viewer_steps_from_delivery_to_delivery(show):
    view = aoisim.view(RARE, "round-robin", slots=200)
    page, rows = show(view.html), view.traces[0].slots
    falls = rows[rows.groupby("device", observed=True)["age"].diff(-1) >= 0]
    for slot in falls["slot"][falls["slot"] > 0][:5]:
        page.click("#next-delivery")
        assert page.get_attribute("body", "data-slot") == str(slot)
        assert "delivers" in page.text_content(".sentence")
    page.fill("#scrub", str(rows.query("outcome == 'stale'")["slot"].iloc[3]))
    sentence = page.text_content(".sentence")
    assert "stale" in sentence and "deliver" not in sentence


def test_the_viewer_names_the_choice_of_a_stored_trace(show, here):
    result = aoisim.simulate(RARE, slots=20, trace="run.parquet")
    heading = show(aoisim.view("run.parquet").html).text_content("h2")
    assert heading.startswith(f"auto ({result.choice['chosen']})")


def test_the_game_has_the_engine_s_outcomes(show):
    page = show(aoisim.play(RARE, slots=40, seed=1).html)
    simulation, outcomes = aoisim.Simulation(RARE, "round-robin", seed=1), set()
    for key, device, action in [("1", 0, 1), ("2", 1, 1), ("2", 1, 1), ("Shift+Digit1", 0, 2)] * 9:
        page.keyboard.press(key)
        outcomes.add(outcome := simulation.step({device: action}).outcomes[device])
        shown = page.locator(".sender .outcome").nth(device).text_content()
        assert shown == outcome.replace("received", "arrived")
    assert outcomes == {"lost", "received", "delivered", "stale"}


@may_warn("cap")
@pytest.mark.parametrize("warmup", [20, 45, 70, 95])
def test_a_replay_is_taken_over_where_a_cap_hides_the_buffer_s_age(show, warmup):
    view = aoisim.view(RARE.replace(age_cap=6), "round-robin", slots=60, warmup=warmup)
    page = show(view.html)
    page.click("#take-over")
    assert page.is_visible("#game")
