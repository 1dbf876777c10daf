"""aoisim inspect"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.session import print_json, slot_range, working

_MOST_CHANGES = 5
_TITLES = {
    "slot": "slot",
    "device": "device",
    "age": "age",
    "device_age": "held",
    "buffer_age": "buffer",
    "remaining": "left",
    "action": "action",
    "channel": "channel",
    "outcome": "outcome",
    "update": "update",
    "arrival": "arrival",
}


def command(
    trace: Annotated[Path, Argument(metavar="TRACE", help="A Parquet file from --trace.")],
    slots: Annotated[
        str | None,
        Option("--range", "--slots", metavar="START:STOP", help="Only these slots, without STOP."),
    ] = None,
    device: flags.Devices = None,
    timeline: Annotated[bool, Option("--timeline", help="List slot by slot.")] = False,
    only: Annotated[
        str | None, Option(help="List only: sent, delivery, loss, restart or arrival.")
    ] = None,
    update: Annotated[int | None, Option(help="Follow this update of one --device.")] = None,
    limit: Annotated[int, Option(min=1, max=10**6, help="The most rows to list.")] = 100,
    as_json: flags.Json = False,
) -> None:
    """Summarise a trace, list its slots, or follow one update."""
    with working():
        from aoisim.traces.sentences import change_sentences
        from aoisim.traces.trace import load_trace
        from aoisim.views import trace_reports
        from aoisim.views.terminal import say, show_table

        part = load_trace(trace, slots=slot_range(slots), devices=device or None)
        key, life = "rows", None
        if update is not None:
            life, rows = trace_reports.update_life(part, update)
            rows, more = rows.head(limit), len(rows) > limit
        elif timeline or only:
            rows, more = trace_reports.timeline(part, only, limit)
        else:
            key, rows = "devices", part.summary()
            rows, more = (rows, False) if as_json else (rows.head(limit), len(rows) > limit)
    if as_json:
        span = [part.slot_range.start, part.slot_range.stop]
        figures = {"policy": part.policy, "seed": part.seed, "slot_range": span, "more": more}
        figures["changes"] = [change._asdict() for change in part.header.changes]
        figures[key] = json.loads(rows.to_json(orient="records", double_precision=15))
        print_json(figures if life is None else {**figures, "update": json.loads(life.to_json())})
        return
    say(f"{part} ({part.scenario})\n", "bold")
    changes = list(change_sentences(part.header.changes, range(part.slot_range.stop)).values())
    if changes:
        rest = [f"{len(changes) - _MOST_CHANGES:,} more slots have changes; --json lists all."]
        say("\n".join(changes[:_MOST_CHANGES] + rest * (len(changes) > _MOST_CHANGES)) + "\n")
    if life is not None:
        say(trace_reports.life_sentence(life) + "\n")
    if key == "rows":
        rows = rows.assign(
            arrival=rows["arrival"].map({True: "yes", False: ""}),
            outcome=rows["outcome"].astype(str).replace("none", ""),
            buffer_age=rows["buffer_age"].astype("Int64").where(rows["buffer_age"] > 0),
        )[[*_TITLES, *part.extra_columns]]
        # A value of the user's may have the very name that a column is shortened to.
        rows = rows.rename(
            columns={n: t for n, t in _TITLES.items() if t not in part.extra_columns}
        )
    titled = rows.rename(columns=lambda name: name.replace("_", " "))
    show_table(titled.to_dict("records"), ("device", "action", "outcome"))
    if more or rows.empty:
        say("More follows: raise --limit, or filter." if more else "No such event in these slots.")
