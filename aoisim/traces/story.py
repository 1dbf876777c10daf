"""A slot in plain words."""

from collections.abc import Sequence

_ACTIONS = {"continue": "goes on with its update", "restart": "starts afresh"}
_OUTCOMES = {
    "sampled": "and begins to generate an update",
    "lost": "but the packet is lost",
    "received": "and the packet arrives",
    "delivered": "and the last packet arrives, which delivers it",
}
_MOST = 4


def slot_sentence(sent: Sequence[tuple[str, str, str]]) -> str:
    """From each sender's name, action and outcome."""
    parts = [f"{name} {_ACTIONS[act]}, {_OUTCOMES[outcome]}" for name, act, outcome in sent[:_MOST]]
    more = f"; {len(sent) - _MOST:,} more send" if len(sent) > _MOST else ""
    return ("; ".join(parts) or "nobody sends") + more + "."
