"""Wraps, resets, late frames and stray numbers."""

import random

import pytest
from helpers import may_warn
from hypothesis import given
from hypothesis import strategies as st
from log_samples import bursty, interleaved, marks_of, numbers, read, records, written

import aoisim

pytestmark = pytest.mark.usefixtures("here")


def link_of(counters):
    return read("seq\n" + "\n".join(map(str, counters))).links[0]


@may_warn("poor fit", "short log")
@pytest.mark.parametrize(
    ("counters", "marks", "stretches"),
    [
        ([253, 254, 255, 0, 1], "11111", 1),
        ([252, 253, 2, 3], "11000011", 1),
        ([65533, 65534, 1, 2], "110011", 1),
        ([4094, 4095, 1], "1101", 1),
        ([2**32 - 2, 1, 2], "10011", 1),
        ([253, 254, 0, 255, 1, 2], "111111", 1),
        ([2, 1, 255, 254], "11011", 1),
        ([198, 199, 200, 0, 1, 3], "1111101", 2),
        ([30000, 30001, 2, 3], "1111", 2),
        ([65000, 65001, 0, 1], "1111", 2),
        ([253, 254, 255, 256, 257, 0, 1], "1111111", 2),
        ([100, 101, 0], "111", 2),
        ([0, 1, 2, 3, 0, 1, 2, 3, 4], "111111111", 2),
        ([1, 2, 3, 4, 5, 1, 3], "11111101", 2),
        ([5000, 5001, 4000, 4001, 4002], "11111", 2),
        ([1, 0, 2, 3], "1111", 1),
        ([0, 3, 1, 2, 4, 5], "111111", 1),
        ([0, 1, 0, 1, 2, 3, 2, 3], "1111", 1),
        ([100, 101, 102, 100, 101, 102, 104], "11101", 1),
        ([700, 701, 60000, 703, 704], "11011", 1),
        ([700, 701, 3, 703, 704], "11011", 1),
        ([700, 701, 3, 801, 802], "11" + "0" * 99 + "11", 1),
        ([700, 800, 701, 801, 802], "11" + "0" * 98 + "111", 1),
    ],
    ids=str,
)
def test_known_courses(counters, marks, stretches):
    link = link_of(counters)
    assert (marks_of(link), link.stretches) == (marks, stretches)


@may_warn("poor fit", "short log")
@given(st.integers(0, 999), st.lists(st.integers(40, 190) | st.integers(300, 900), min_size=1))
def test_a_reset_is_no_loss(seed, lengths):
    stretches = [bursty(seed + n, length) for n, length in enumerate(lengths[:5])]
    link = link_of([counter for marks in stretches for counter in numbers(marks, seed % 2)])
    assert (marks_of(link), link.stretches) == ("".join(stretches), len(stretches))


@given(st.integers(0, 999), st.sampled_from([3, 20, 100]))
def test_outages_that_span_a_wrap_are_losses(seed, longest):
    marks = bursty(seed, 4000, longest)
    assert marks_of(link_of(numbers(marks, seed, 256))) == marks


@pytest.mark.parametrize("lag", [1, 10, 60])
def test_a_gateway_that_lags_adds_what_the_other_missed(lag):
    marks, rng = bursty(lag, 600), random.Random(lag)
    heard = [(n + late * lag, n) for n in numbers(marks) for late in rng.choice([[0], [0, 1], [1]])]
    assert marks_of(link_of([1000 + n for _, n in sorted(heard)])) == marks


@pytest.mark.parametrize("form", ["csv", "export", "chirpstack 4"])
def test_times_mend_a_log_that_is_out_of_order(form):
    links = {"a1": bursty(5, 400)}
    frames = interleaved(links)
    shuffled = random.Random(0).sample(frames, len(frames))
    for lines in (frames[::2] + frames[1::2], frames[:150] + frames[80:], shuffled):
        assert records(written(form, lines)) == links
    with pytest.raises(aoisim.AoisimError, match="sort the log by time"):
        read(written("spaces", shuffled))


def test_a_clock_that_restarts_with_the_counter_does_not_merge_the_stretches():
    rows = [f"{1000 * n},{n}" for n in range(50)]
    link = read("\n".join(["time,seq", *rows, *rows])).links[0]
    assert (link.packets, link.stretches, link.duplicates) == (100, 2, 0)
