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
from aoisim.traces.slot_rows import SCORES
from aoisim.traces.trace import Trace

_PAGE = Path(__file__).parent / "page"
_SCRIPTS = ("data", "sentence", "why", "network", "timeline", "controls", "main")
_FLOATS = ("age", "generated", *SCORES)
_INTEGERS = ("receiver_age", "device_age", "buffer_age", "remaining", "channel", "arrival")


def _packed(values: Any, kind: str) -> dict[str, str]:
    raw = np.asarray(values, dtype="<f8" if kind == "f" else "<i4").tobytes()
    return {"type": kind, "base64": base64.b64encode(zlib.compress(raw, 4)).decode()}


def _about(device: Device) -> str:
    facts = [f"{device.packets} packets", f"reliability {device.reliability:.3g}"]
    for field in ("arrival_rate", "generation_slots", "duty_cycle", "link"):
        if (value := getattr(device, field)) is not None:
            facts.append(f"{field.replace('_', ' ')} {value}")
    return ", ".join(facts)


def _run(trace: Trace) -> dict[str, Any]:
    fleet, rows, devices = trace.scenario.fleet, trace.slots, []
    for name in trace.devices:
        index = fleet.index(name)
        entry = fleet.entries[fleet.entry_of[index]]
        facts = {key: getattr(entry, key) for key in ("packets", "source", "duty_cycle")}
        cap = fleet.kinds[fleet.kind_of[index]].caps["age_cap"]
        link = entry.link and str(entry.link)
        devices.append({"name": name, "about": _about(entry), "cap": cap, "link": link, **facts})
    return {
        "policy": trace.policy,
        "about": f"seed {trace.seed}, mean age {rows['age'].mean():.4g} in these slots",
        "channels": fleet.channels,
        "filtered": len(devices) < fleet.size,
        "devices": devices,
        "columns": {
            **{name: _packed(rows[name], "f") for name in _FLOATS},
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
