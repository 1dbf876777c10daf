// A card for each device: its state, the last packet's flight, and its two buttons.

import { worthOf } from "./advice.js";
import { make } from "../common/elements.js";
import { CONTINUE, RESTART, hasBuffer, isGenerating, isSampleDue } from "../common/law.js";
import { colourOf, counted, percent } from "../common/words.js";

const OUTCOME_WORDS = { none: "", sampled: "generating", lost: "lost", received: "arrived", delivered: "delivered", stale: "stale" };

export function buildSenders(box, devices, choose) {
  const cards = devices.map((device, index) => {
    const button = (action, title, key) => {
      const label = [title, " ", ...(index < 9 ? [make("kbd", {}, key)] : [])];
      const node = make("button", { onclick: () => choose(index, action) }, ...label, make("span"), make("span", { className: "worth" }));
      node.dataset.action = action;
      return node;
    };
    const link = make("div", { className: "link" }, ...["packets", "air", "outcome"].map((className) => make("span", { className })));
    const state = make("div", {}, make("strong", {}, device.name), " ", make("span", { className: "age" }), link, make("div", { className: "facts" }));
    const choices = make("div", { className: "choices" }, button(CONTINUE, "Go on", `${index + 1}`), button(RESTART, "Restart", `⇧${index + 1}`));
    const card = make("div", { className: "sender" }, state, choices);
    card.style.cssText = `border-color: ${colourOf(index)}; --colour: ${colourOf(index)}; --packets: ${device.packets}; --marks: ${device.packets > 20 ? 1 : device.packets}`;
    return card;
  });
  box.replaceChildren(...cards);
}

function oldness(slots) {
  return slots === 0 ? "new" : `${counted(slots, "slot")} old`;
}

function captions(device, truth, slot) {
  if (isGenerating(device, truth)) return Array(2).fill(`ready in ${counted(truth.left - device.packets, "slot")}`);
  const going = `packet ${device.packets - truth.left + 1} of ${device.packets}, ${oldness(truth.held)}`;
  if (device.source === "generation") return [going, `takes ${counted(device.longest - device.packets + 1, "slot")} to make`];
  if (!hasBuffer(device) || isSampleDue(device, slot)) return [going, "a new sample"];
  return [going, truth.buffer >= truth.age ? "nothing new in the buffer" : `the buffer's, ${oldness(truth.buffer)}`];
}

function factsOf(device, used, turn) {
  const { reliability, fades, arrival_rate: rate, sample_every: every, weight, duty_cycle: duty } = device;
  return [
    `${percent(reliability)} arrive${fades ? " on average" : ""}`,
    rate !== null && `updates in ${percent(rate)} of slots`,
    every !== null && `a sample every ${counted(every, "slot")}`,
    weight !== 1 && `weight ${weight}`,
    duty !== null && `on air ${percent(used / Math.max(turn, 1))}, limit ${percent(duty)}`,
  ].filter(Boolean).join(" · ");
}

// The flight is drawn anew only after a move, because that starts its animation.
export function showSenders(box, { game, positions, first }, { picks, cursor, advice, moved }) {
  const turn = positions.length - 1;
  const { truths, states, used, outcomes } = positions[turn];
  game.devices.forEach((device, index) => {
    const [card, truth, outcome] = [box.children[index], truths[index], outcomes?.[index] ?? "none"];
    const part = (name) => card.querySelector(`.${name}`);
    card.dataset.age = truth.age;
    card.classList.toggle("chosen", index === cursor);
    part("age").textContent = `age ${truth.age}${states[index].age < truth.age ? `, capped ${states[index].age}` : ""}`;
    part("facts").textContent = factsOf(device, used[index], turn);
    const sent = Math.max(device.packets - truth.left, 0);
    part("packets").title = `${sent} of ${device.packets} packets have arrived`;
    part("packets").style.setProperty("--filled", `${(100 * sent) / device.packets}%`);
    Object.assign(part("outcome"), { textContent: OUTCOME_WORDS[outcome], className: `outcome ${outcome}` });
    const flies = outcome !== "none" && outcome !== "sampled";
    if (moved) part("air").replaceChildren(...(flies ? [make("i", { className: outcome }, outcome === "lost" ? "✕" : "")] : []));
    captions(device, truth, first + turn).forEach((caption, place) => {
      const [button, action] = [part("choices").children[place], place + CONTINUE];
      button.disabled = isGenerating(device, truth);
      button.ariaPressed = game.channels > 1 ? picks[index] === action : null;
      button.classList.toggle("advised", advice?.actions[index] === action);
      button.querySelector("span").textContent = caption;
      button.querySelector(".worth").textContent = advice ? worthOf(advice, index, action) : "";
    });
  });
}
