"""Traces as one HTML page that needs nothing else."""

import base64
import json
import re
import string
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aoisim.model.device import Device
from aoisim.traces.columns import OPTIONAL, SCORES
from aoisim.traces.sentences import change_sentences
from aoisim.traces.trace import Trace

_PAGE = Path(__file__).parent / "page"
_SCRIPTS = ("data", "sentence", "why", "network", "timeline", "controls", "main")
_TRAITS = ("sample_every", "queue", "feedback", "duty_cycle", "link")
_FLOATS = ("age", "generated", *SCORES)
_INTEGERS = ("receiver_age", "device_age", "buffer_age", "remaining", "channel", "arrival")


def _packed(values: Any, kind: str) -> dict[str, str]:
    raw = np.asarray(values, dtype="<f8" if kind == "f" else "<i4").tobytes()
    return {"type": kind, "base64": base64.b64encode(zlib.compress(raw, 4)).decode()}


def _facts(device: Device, fields: Sequence[str]) -> list[str]:
    values = {field.replace("_", " "): getattr(device, field) for field in fields}
    return [f"{words} {value}" for words, value in values.items() if value is not None]


def _device(trace: Trace, name: str) -> dict[str, Any]:
    fleet = trace.scenario.fleet
    entry = fleet.entry(index := fleet.index(name))
    facts = [f"{entry.packets} packets", f"reliability {entry.reliability:.3g}"]
    return {
        "name": name,
        "about": ", ".join(facts + _facts(entry, ("arrival_rate", "generation_slots", *_TRAITS))),
        "traits": ", ".join(_facts(entry, _TRAITS)),
        "cap": fleet.kinds[fleet.kind_of[index]].caps["age_cap"],
        "buffered": bool(fleet.has_buffer[index]),
        "queue": bool(entry.queue),
        "varies": "packets" in trace.extra_columns,
        **{key: getattr(entry, key) for key in ("packets", "source", "duty_cycle")},
    }


def _run(trace: Trace) -> dict[str, Any]:
    fleet, rows, changes = trace.scenario.fleet, trace.slots, trace.header.changes
    extras = trace.extra_columns
    return {
        "policy": trace.policy,
        "one_policy": all(change.key != "policy" for change in changes),
        "about": f"seed {trace.seed}, mean age {rows['age'].mean():.4g} in these slots",
        "channels": max(
            min(trace.most_channels, fleet.size), int(rows["channel"].fillna(0).max()) + 1
        ),
        "filtered": len(trace.devices) < fleet.size,
        "devices": [_device(trace, name) for name in trace.devices],
        "changes": change_sentences(changes, trace.slot_range),
        "columns": {
            **{name: _packed(rows[name], "f") for name in _FLOATS},
            **{n if n in OPTIONAL else f"value:{n}": _packed(rows[n], "f") for n in extras},
            **{name: _packed(rows[name].fillna(-1), "i") for name in _INTEGERS},
            **{name: _packed(rows[name].cat.codes, "i") for name in ("action", "outcome")},
        },
    }


def page_of(traces: Sequence[Trace], notices: Sequence[str]) -> str:
    """The viewer for traces of the same slots."""
    span = traces[0].slot_range
    data = {
        "title": str(traces[0].scenario),
        "notice": "\n".join(notices),
        "first": span.start,
        "slots": len(span),
        "runs": [_run(trace) for trace in traces],
    }
    # The modules become one, since a single file cannot import its own parts.
    modules = "\n".join((_PAGE / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    return string.Template((_PAGE / "page.html").read_text("utf-8")).substitute(
        style=(_PAGE / "page.css").read_text("utf-8"),
        script=re.sub(r"^(import .*\n|export )", "", modules, flags=re.MULTILINE),
        data=json.dumps(data).replace("<", "\\u003c"),
    )
