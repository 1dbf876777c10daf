// Buttons, keys and the address, which all move one view.

import { findEvent } from "./data.js";

const NARROWEST = 10;

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

function byId(id) {
  return document.getElementById(id);
}

// Calls `show` with { offset, start, width } whenever the slot or the window moves.
export function startControls(data, show) {
  const view = { offset: 0, start: 0, width: Math.min(data.slots, data.runs.length > 1 ? 30 : 60) };
  let timer = null;

  function link() {
    // Browsers limit how often the address may change, and a notebook's frame has none.
    if (timer === null && location.protocol !== "about:") history.replaceState(null, "", `#slot=${data.first + view.offset}`);
  }

  function go(offset) {
    view.offset = clamp(Math.trunc(offset) || 0, 0, data.slots - 1);
    if (view.offset < view.start || view.offset >= view.start + view.width) {
      view.start = view.offset - Math.floor(view.width / 4);
    }
    view.start = clamp(view.start, 0, data.slots - view.width);
    byId("slot").value = byId("scrub").value = data.first + view.offset;
    byId("status").textContent = "";
    show(view);
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    byId("play").textContent = "Play";
  }

  function move(offset) {
    pause();
    go(offset);
    link();
  }

  function play() {
    pause();
    if (view.offset === data.slots - 1) go(0);
    const tick = () => (view.offset + 2 >= data.slots ? move : go)(view.offset + 1);
    timer = setInterval(tick, 1000 / byId("speed").value);
    byId("play").textContent = "Pause";
  }

  function jump(kind, backwards) {
    const found = findEvent(data, kind, view.offset, backwards ? -1 : 1);
    move(found ?? view.offset);
    if (found === null) byId("status").textContent = `No ${backwards ? "earlier" : "later"} ${kind}.`;
  }

  function zoom(factor) {
    view.width = Math.min(Math.max(Math.round(view.width * factor), NARROWEST), data.slots);
    view.start = view.offset - Math.floor(view.width / 2);
    go(view.offset);
  }

  const commands = [
    ["play", [" "], () => (timer === null ? play() : move(view.offset))],
    ["back", ["arrowleft"], (shift) => move(view.offset - (shift ? 10 : 1))],
    ["forward", ["arrowright"], (shift) => move(view.offset + (shift ? 10 : 1))],
    ["next-delivery", ["d"], (shift) => jump("delivery", shift)],
    ["next-loss", ["l"], (shift) => jump("loss", shift)],
    ["next-restart", ["r"], (shift) => jump("restart", shift)],
    ["zoom-in", ["+", "="], () => zoom(0.5)],
    ["zoom-out", ["-"], () => zoom(2)],
    [null, ["home"], () => move(0)],
    [null, ["end"], () => move(data.slots - 1)],
  ];
  for (const [id, , command] of commands) byId(id)?.addEventListener("click", (event) => command(event.shiftKey));
  document.addEventListener("keydown", (event) => {
    const command = commands.find(([, keys]) => keys.includes(event.key.toLowerCase()))?.[2];
    if (!command || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("#slot, select")) return;
    event.preventDefault();
    command(event.shiftKey);
  });
  for (const id of ["slot", "scrub"]) Object.assign(byId(id), { min: data.first, max: data.first + data.slots - 1 });
  byId("scrub").addEventListener("input", (event) => go(event.target.value - data.first));
  for (const id of ["slot", "scrub"]) byId(id).addEventListener("change", (event) => move(event.target.value - data.first));
  byId("speed").addEventListener("change", () => timer !== null && play());

  const follow = () => go(Number(/slot=(\d+)/.exec(location.hash)?.[1] ?? 0) - data.first);
  window.addEventListener("hashchange", follow);
  window.addEventListener("resize", () => show(view));
  follow();
  return { view, move };
}
