// The end of a game: how it went, and the decisions that cost most.

import { decisionPhrase, regretAt } from "./advice.js";
import { make } from "../common/elements.js";
import { counted, figure, listed, percent } from "../common/words.js";

const MOST_LISTED = 5;

function verdict({ game, positions, turns, rivals: policies }, [own, ...rivals]) {
  const [words, value] = game.cost_is_age ? ["mean age", (line) => line.meanAge.toFixed(2)] : ["cost", (line) => figure(line.cost)];
  const sentences = [`Your ${words} was ${value(own)}, against ${listed(rivals.map((line) => `${value(line)} for ${line.name}`))}.`];
  const settled = policies.filter((policy) => policy.long_run).map((policy) => `${policy.long_run} for ${policy.name}`);
  const fair = [own, ...rivals.filter((_, place) => !policies[place].breaks_duty)];
  if (game.advice && fair.some((line) => line.cost < rivals[0].cost)) sentences.push(`Over ${counted(turns, "slot")}, luck can put anybody ahead.`);
  if (settled.length > 0) sentences.push(`In the long run the ${words} is ${listed(settled)}.`);
  for (const { name, breaks_duty: breaks } of policies) if (breaks) sentences.push(`${name} breaks a duty cycle.`);
  game.devices.forEach(({ name, duty_cycle: limit }, index) => {
    const share = positions.at(-1).used[index] / turns;
    if (share > (limit ?? 1)) sentences.push(`${name} was on the air in ${percent(share)} of the slots, and may be in ${percent(limit)} in the long run.`);
  });
  return sentences.join(" ");
}

function regretItem({ game: { devices }, rivals, first }, { turn, actions, advised, extra, error }, goBack) {
  const back = make("button", { onclick: () => goBack(turn), title: "Play again from there" }, `Slot ${first + turn}`);
  const cost = figure(extra, 2) + (error > 0 ? ` ± ${figure(error, 2)}` : "");
  const words = ` You chose to ${decisionPhrase(devices, actions)}. ${rivals[0].name} would ${decisionPhrase(devices, advised)}. `;
  const item = make("li", {}, back, words, make("strong", {}, `Cost: ${cost}.`));
  Object.assign(item.dataset, { slot: first + turn, extra, error });
  return item;
}

// Each position keeps the regret of the decision that led to it, since an estimate takes a moment.
export function noteRegret(match) {
  match.positions.at(-1).regret = regretAt(match, match.positions.length - 2);
}

export function reviewOf(match, lines, goBack) {
  const [{ game, rivals, positions }, opening] = [match, make("p", {}, verdict(match, lines))];
  if (!game.advice) return [opening];
  const costly = positions.flatMap(({ regret }) => (regret?.extra > regret?.error ? regret : [])).sort((a, b) => b.extra - a.extra);
  if (costly.length === 0) return [opening, make("p", {}, `No decision of yours was ${game.advice.tables ? "clearly " : ""}worse than that of ${rivals[0].name}.`)];
  const meaning = `A decision's cost is what it adds to the ${game.cost_is_age ? "sum of all ages" : "cost"} to come, on average over all luck`;
  return [
    opening,
    make("h3", {}, `Your costliest decisions, of ${costly.length} that cost something`),
    make("ol", {}, ...costly.slice(0, MOST_LISTED).map((regret) => regretItem(match, regret, goBack))),
    make("p", { className: "key" }, `${meaning}${game.advice.tables ? ", as simulated here with a 95% interval" : ""}. Click a slot to try again from there.`),
  ];
}
