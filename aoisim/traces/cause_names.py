"""What an episode's peak age is split into."""

CAUSES: dict[str, str] = {
    "previous_delivery": "age at the previous delivery",
    "waiting": "waiting for a channel",
    "nothing_to_send": "nothing to send",
    "duty_cycle": "held by a duty cycle",
    "losses": "losses",
    "dropped_work": "dropped work",
    "sending": "sending",
}
