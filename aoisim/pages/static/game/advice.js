// What the first rival would do in the player's place, why, and what other decisions cost.

import { CONTINUE, IDLE, RESTART, hasBuffer } from "../common/law.js";
import { exactOptions } from "./lookahead.js";
import { isOnPath, recordedActions } from "./match.js";
import { estimatedExtra, holdsStates, rankedActions, scoresIn } from "./ranking.js";
import { counted, figure, listed } from "../common/words.js";

// Values have about seven digits, and the solver's tolerance leaves fewer.
const NOISE = 1e-5;

function isSameDecision(a, b) {
  return a.every((action, index) => action === b[index]);
}

// On the policy's own path its recorded decision stands, since it may break ties by its past.
export function adviceAt({ game, rivals, positions }, turn) {
  const position = positions[turn];
  const recorded = recordedActions(rivals[0], turn, game.devices.length);
  const since = game.advice?.remembers ? 0 : turn;
  const onPath = positions.slice(since, turn + 1).every(({ states }, at) => isOnPath(rivals[0], since + at, states));
  if (!game.advice) return { actions: recorded, replayed: !onPath };
  if (game.advice.tables) {
    const scores = scoresIn(game, position, turn);
    const ranked = rankedActions(scores, game.channels);
    const actions = onPath ? recorded : ranked;
    const rough = !onPath && (game.advice.remembers || !holdsStates(game, position.states));
    return { actions, scores: isSameDecision(actions, ranked) ? scores : null, rough };
  }
  const options = exactOptions(game, position.states);
  const least = Math.min(...options.map(({ cost }) => cost));
  const best = options.find(({ actions, cost }) => (onPath ? isSameDecision(actions, recorded) : cost === least));
  const extra = (cost) => (cost - best.cost > NOISE * Math.abs(best.cost) ? cost - best.cost : 0);
  return { actions: best.actions, options: options.map(({ actions, cost }) => ({ actions, extra: extra(cost) })) };
}

// The extra cost to be expected from the player's decision in a turn, with its error; or null.
export function regretAt(match, turn) {
  const [{ game, positions, first }, advice] = [match, adviceAt(match, turn)];
  const { actions } = positions[turn + 1];
  if (!game.advice || isSameDecision(actions, advice.actions)) return null;
  const found = advice.options
    ? { extra: advice.options.find((option) => isSameDecision(option.actions, actions)).extra, error: 0 }
    : estimatedExtra(game, positions[turn], [actions, advice.actions], { turn, slot: first + turn });
  return { ...found, turn, actions, advised: advice.actions };
}

export function decisionPhrase(devices, actions) {
  const names = (action) => listed(devices.filter((_, index) => actions[index] === action).map(({ name }) => name));
  const parts = [["go on with", names(CONTINUE)], ["restart", names(RESTART)]].filter(([, who]) => who);
  return parts.map((part) => part.join(" ")).join(", and ") || "let nobody send";
}

// The slots that an action needs until a delivery, and the age that this leaves, on average.
function prospect(device, { buffer, held, left }, action) {
  const { packets, longest, reliability } = device;
  if (action === CONTINUE) return [left / reliability, held + left / reliability];
  const slots = packets / reliability + (device.source === "generation" ? longest - packets + 1 : 0);
  // At will, a lost first packet costs no age, because the next try takes a new sample.
  if (device.source === "at will") return [slots, 1 + (packets - 1) / reliability];
  return [slots, hasBuffer(device) ? buffer + slots : slots - 1];
}

function prospectPhrase(device, truth, action) {
  const [slots, age] = prospect(device, truth, action);
  return `takes about ${figure(slots, 2)} slot${figure(slots, 2) === "1" ? "" : "s"} and leaves an age near ${figure(age, 2)}`;
}

function senderReason(device, truth, action) {
  const sent = device.packets - truth.left;
  const [going, fresh] = [CONTINUE, RESTART].map((each) => prospectPhrase(device, truth, each));
  const aged = `${device.name} is at age ${truth.age}`;
  if (hasBuffer(device) && truth.buffer >= truth.age) return `${aged} and has nothing new, but an update may arrive in this very slot.`;
  if (sent === 0) return `${aged}. ${action === CONTINUE ? `The update in hand ${going}` : `A fresh update ${fresh}`}.`;
  const hand = `${sent} of ${device.packets} packets through of an update that is ${counted(truth.held, "slot")} old`;
  return `${aged}, with ${hand}. Finishing it ${going}; a fresh one ${fresh}.`;
}

function comparison({ devices, cost_is_age: plain }, { actions, options, scores }) {
  if (options) {
    const others = options.filter((option) => option.extra > 0).sort((a, b) => a.extra - b.extra);
    const meaning = `Each button shows how much its choice adds to the ${plain ? "sum of all ages" : "cost"} to come, on average.`;
    if (others.length === 0) return "Every choice is as good here.";
    return `To ${decisionPhrase(devices, others[0].actions)} instead would cost ${figure(others[0].extra, 2)} more. ${meaning}`;
  }
  if (!scores) return "It goes by more than the scores here: by whose turn it is, or by what it has seen or spent so far.";
  if (actions.every((action) => action === IDLE)) return "No device has an update that it may send.";
  return "It gives the channels to the highest scores, which the buttons show.";
}

// A few sentences on some advice.
export function adviceSentences({ game, rivals, positions }, turn, advice) {
  const [{ devices }, { truths }, { name }] = [game, positions[turn], rivals[0]];
  const decision = decisionPhrase(devices, advice.actions);
  const senders = [...devices.keys()].filter((index) => advice.actions[index] !== IDLE);
  if (advice.replayed) return [`In this slot of the replay, ${name} chose to ${decision}.`, "Its state was not yours, and this page cannot ask it about yours."];
  const reasons = senders.slice(0, 2).map((index) => senderReason(devices[index], truths[index], advice.actions[index]));
  const rough = advice.rough ? ["The page has only an approximate copy of this policy, which might itself choose otherwise here."] : [];
  return [`${name} would ${decision}.`, ...reasons, ...(game.advice ? [comparison(game, advice)] : []), ...rough];
}

// What a device's button for an action says of its worth.
export function worthOf({ options, scores }, index, action) {
  if (scores) return scores[index][action - 1] > -Infinity ? `score ${figure(scores[index][action - 1], 3)}` : "";
  const extra = Math.min(...(options ?? []).filter(({ actions }) => actions[index] === action).map((option) => option.extra));
  return extra === Infinity ? "" : extra === 0 ? "best" : `+${figure(extra, 2)}`;
}
