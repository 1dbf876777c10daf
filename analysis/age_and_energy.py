"""Age against energy: what each step up in duty cycle buys."""

import pandas as pd
from common import save, start
from matplotlib import pyplot

import aoisim

flags = start(__doc__)
rows = []
for limit in [0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0][:: 7 if flags.quick else 1]:
    device = aoisim.Device(packets=2, reliability=0.8, duty_cycle=limit)
    scenario = aoisim.Scenario(devices=[device], age_cap=45)
    comparison = aoisim.compare(scenario, ["lagrangian"], slots=2_000 if flags.quick else 500_000)
    figures = comparison.results["lagrangian"].overall()
    rows.append({"limit": limit, "lower_bound": comparison.lower_bound, **figures})
data = pd.DataFrame(rows)

figure, ax = pyplot.subplots(figsize=(7, 4))
width = data["mean_age_high"] - data["mean_age"]
ax.errorbar(data["duty_cycle"], data["mean_age"], width, fmt="o", label="lagrangian, 95% interval")
ax.plot(data["limit"], data["lower_bound"], "k--", linewidth=1, label="lower bound")
ax.set(xlabel="energy: share of slots on the channel", ylabel="mean age (slots)", ylim=(0, None))
ax.legend()
save(figure, data, flags.out / "age_and_energy")
