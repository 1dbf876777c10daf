"""A scenario as plain data that stands alone, for traces, policies and sweeps to carry."""

from typing import Any

from aoisim.model.device import Device
from aoisim.model.link import Link
from aoisim.model.scenario import Scenario
from aoisim.support.errors import AoisimError

_DEVICE_KEYS = set(Device.model_fields)
_LINK_KEYS = set(Link.model_fields)


def store_scenario(scenario: Scenario) -> dict[str, Any]:
    """Plain data with chosen caps written out, functions tabulated and link files inlined."""
    fleet = scenario.fleet
    devices = []
    for entry, index in zip(scenario.devices, fleet.kind_of_entry, strict=True):
        kind = fleet.kinds[index]
        fields = entry.model_dump(exclude_defaults=True)
        if entry.age_cost.function:
            fields["age_cost"] = {"table": kind.unit_costs.tolist()}
        if (entry.age_cap or scenario.age_cap) is None:
            fields["age_cap"] = kind.shape.receiver_cap
            if kind.shape.buffer_cap:
                fields["buffer_age_cap"] = kind.shape.buffer_cap
        devices.append(fields)
    return {"channels": scenario.channels, "age_cap": scenario.age_cap, "devices": devices}


def restore_scenario(data: Any) -> Scenario:
    """The scenario that `store_scenario` described. It opens no other file."""
    devices = data["devices"]
    if not isinstance(devices, list) or any(
        not set(device) <= _DEVICE_KEYS or not set(device.get("link") or ()) <= _LINK_KEYS
        for device in devices
    ):
        raise AoisimError("its scenario holds keys that aoisim never writes.")
    return Scenario(devices=devices, channels=data["channels"], age_cap=data["age_cap"])
