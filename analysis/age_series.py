"""A pandas study of one age time series: its teeth, its memory, and what a loss costs."""

import pandas as pd
import seaborn as sns
from common import save, start
from matplotlib import pyplot

import aoisim

flags = start(__doc__)
scenario = aoisim.Scenario(devices=[aoisim.Device(packets=3, reliability=0.7, count=3)])
result = aoisim.simulate(scenario, slots=1_000 if flags.quick else 50_000, trace=True)
slots, updates = result.trace.slots, result.trace.updates

age = slots.pivot(index="slot", columns="device", values="age")["device-0"]
memory = pd.DataFrame({"lag": range(1, 61)})
memory["autocorrelation"] = memory["lag"].map(age.autocorr)
delivered = updates.query("status == 'delivered'").astype({"delivery_age": int})
print(result, updates["status"].value_counts(normalize=True).round(3), sep="\n")

figure, axes = pyplot.subplot_mosaic("aaa;bbb;cde", figsize=(12, 9))
aoisim.plots.sawtooth(result, slots=(0, 100), ax=axes["a"])
aoisim.plots.channel_timeline(result, slots=(0, 100), ax=axes["b"])
aoisim.plots.age_tail(result, ax=axes["c"])
sns.lineplot(memory, x="lag", y="autocorrelation", ax=axes["d"])
sns.pointplot(delivered, x="packets_lost", y="delivery_age", errorbar=("se", 2), ax=axes["e"])
save(figure, memory, flags.out / "age_series")
