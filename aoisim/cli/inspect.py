"""aoisim inspect"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from aoisim import limits
from aoisim.cli import flags
from aoisim.cli.session import print_json, slot_range, working
from aoisim.errors import AoisimError

if TYPE_CHECKING:
    from aoisim.traces.trace import Trace

_MOST_CHANGES = 5
_USUAL_LIMIT = 100


def _show_heading(part: "Trace") -> None:
    from aoisim.terminal.text import say
    from aoisim.traces.sentences import change_sentences

    say(f"{part}\n{part.scenario}\n", "bold")
    changes = list(change_sentences(part.header.changes, range(part.slot_range.stop)).values())
    if changes:
        rest = [f"{len(changes) - _MOST_CHANGES:,} more slots have changes; --json lists all."]
        say("\n".join(changes[:_MOST_CHANGES] + rest * (len(changes) > _MOST_CHANGES)) + "\n")


def _print_json(part: "Trace", more: bool, **own: Any) -> None:
    span = [part.slot_range.start, part.slot_range.stop]
    changes = [change._asdict() for change in part.header.changes]
    figures = {"policy": part.policy, "seed": part.seed, "slot_range": span, "more": more}
    print_json({**figures, "choice": part.choice or None, "changes": changes, **own})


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
    worst: Annotated[
        int | None,
        Option(min=1, metavar="N", help="List the N episodes of highest age, with their causes."),
    ] = None,
    limit: Annotated[
        int | None, Option(min=1, max=10**6, help="The most rows to list. Default: 100.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Summarise a trace, find its worst episodes, list its slots, or follow one update."""
    most = limit or _USUAL_LIMIT
    with working():
        from aoisim.terminal import traces
        from aoisim.terminal.episodes import show_episodes
        from aoisim.terminal.text import say
        from aoisim.traces.episode_records import episode_records
        from aoisim.traces.trace import load_trace

        if worst and (timeline or only or update is not None):
            raise AoisimError("--worst lists episodes. Leave out --timeline, --only and --update.")
        part = load_trace(trace, slots=slot_range(slots), devices=device or None)
        key, life, more = "rows", None, False
        if worst:
            rows = part.worst_episodes(min(worst, limits.EPISODES))
        elif update is not None:
            life, rows = traces.update_life(part, update)
            rows, more = rows.head(most), len(rows) > most
        elif timeline or only:
            rows, more = traces.timeline(part, only, most)
        else:
            key, rows = "devices", part.summary()
    if as_json and worst:
        _print_json(part, more, episodes=episode_records(rows))
    elif as_json:
        own = {key: json.loads(rows.to_json(orient="records", double_precision=15))}
        _print_json(
            part, more, **own, **({} if life is None else {"update": json.loads(life.to_json())})
        )
    else:
        _show_heading(part)
        if life is not None:
            say(traces.life_sentence(life) + "\n")
        if worst:
            show_episodes(episode_records(rows))
        elif key == "devices":
            traces.show_summary(part, rows, limit)
        else:
            traces.show_rows(part, rows, more)
