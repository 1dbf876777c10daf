"""`lagrangian` on measured links that show no outages, among devices that differ in nothing else.

There the plan and max-weight nearly agree: both serve by age times the root of the reliability. In
simulation max-weight is about as good on such networks, and on some small ones a little better.
"""

from aoisim.model.caveats import has_measured_links
from aoisim.model.codes import AT_WILL, NO_CAP
from aoisim.model.costs import AgeCost
from aoisim.model.fleet import Fleet
from aoisim.model.state import Shape
from aoisim.policies.builtin.max_weight import MaxWeight


def differ_only_in_steady_links(fleet: Fleet) -> bool:
    """Whether all devices are the paper's and alike, and no loss makes the next more likely."""
    if not has_measured_links(fleet) or not fleet.follows_the_paper or fleet.has_duty_limits:
        return False
    first = fleet.kinds[0].device
    plain = Shape(AT_WILL, first.packets, first.packets, 0, NO_CAP, NO_CAP), first.weight, AgeCost()
    alike = all((k.shape, k.device.weight, k.device.age_cost) == plain for k in fleet.kinds)
    decays = (chain.modes()[0][1:] for chain in fleet.by_link.chains)
    return alike and first.weight > 0 and all((each <= 0).all() for each in decays)


class Steady(MaxWeight):
    """Ranks as max-weight does."""

    builtin_name = "lagrangian"
