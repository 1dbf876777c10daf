"""Warnings about a run, kept by their cause so that several runs can share one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import listed
from aoisim.scenario.fleet import Fleet


class Finding(NamedTuple):
    """Something that is wrong with some devices. `text` holds {names} and may hold {worst}."""

    cause: str
    text: str
    devices: Array
    worst: float = 0.0

    def worded(self, fleet: Fleet) -> str:
        """The finding in full sentences."""
        return self.text.format(names=fleet.listed(self.devices), worst=self.worst)


def by_cause(fleet: Fleet, findings: Mapping[str, Sequence[Finding]]) -> list[str]:
    """One warning for each cause, naming the policies in `findings` that have it, unless ""."""
    grouped: dict[str, dict[str, list[tuple[str, Finding]]]] = {}
    for policy, own in findings.items():
        for finding in own:
            texts = grouped.setdefault(finding.cause, {})
            texts.setdefault(finding.text, []).append((policy, finding))
    warnings = []
    for texts in grouped.values():
        sentences = []
        for alike in texts.values():
            policies, found = zip(*alike, strict=True)
            devices = np.any([each.devices for each in found], axis=0)
            merged = found[0]._replace(devices=devices, worst=max(each.worst for each in found))
            sentences.append(f"{listed(policies, 12)}: " * any(policies) + merged.worded(fleet))
        warnings.append(" ".join(sentences))
    return warnings
