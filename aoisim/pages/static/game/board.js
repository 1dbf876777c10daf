// The game on the screen, and the buttons and keys that play it.

import { adviceAt, adviceSentences } from "./advice.js";
import { byId, clamp, make } from "../common/elements.js";
import { CONTINUE, IDLE, RESTART, hasBuffer, isGenerating } from "../common/law.js";
import { played, standings } from "./match.js";
import { drawRace, fillScores } from "./race.js";
import { noteRegret, reviewOf } from "./review.js";
import { buildSenders, showSenders } from "./senders.js";
import { sentenceOn } from "../common/sentence.js";
import { ACTIONS, counted, shortened } from "../common/words.js";

function lastTurnSentence({ game: { devices }, positions, first }) {
  const [before, { actions, outcomes, arrivals }] = positions.slice(-2);
  const rows = devices.map((device, index) => {
    const { age, held, buffer, left } = before.truths[index];
    const restarted = hasBuffer(device) && !arrivals[index] ? buffer : 0;
    const happened = { action: ACTIONS[actions[index]], outcome: outcomes[index], arrival: arrivals[index], channel: index };
    const state = { age, remaining: left, packets: device.packets, generating: isGenerating(device, { left }) };
    return { index, device, held: actions[index] === RESTART ? restarted : held, ...happened, ...state };
  });
  const slot = first + positions.length - 2;
  return `Slot ${slot}: ${sentenceOn({ size: devices.length, changes: {} }, rows, slot)}`;
}

// Plays a match of { game, draws, rivals, first, turns, positions }. `leave` ends a take-over.
export function startBoard(match, leave = null) {
  const [{ game, draws, positions, turns, rivals }, listening] = [match, new AbortController()];
  const nobody = game.devices.map(() => IDLE);
  let [picks, cursor, asking, warning] = [nobody, 0, false, ""];
  const turn = () => positions.length - 1;
  const isOver = () => turn() === turns;
  const picked = () => picks.filter((action) => action !== IDLE).length;

  function show(moved = false) {
    const [lines, advice] = [standings(match), asking && !isOver() ? adviceAt(match, turn()) : null];
    byId("game-slot").textContent = isOver() ? "Game over" : `Slot ${match.first + turn()}`;
    const rule = game.channels > 1 ? `Pick up to ${game.channels} senders, then send.` : "Pick who sends.";
    byId("game-rule").textContent = isOver() ? "" : `${rule} ${counted(turns - turn(), "slot")} left.`;
    showSenders(byId("senders"), match, { picks, cursor, advice, moved });
    byId("send").replaceChildren(picked() ? `Send ${counted(picked(), "packet")} ` : "Nobody sends ", make("kbd", {}, "Space"));
    byId("send").classList.toggle("main", picked() > 0);
    for (const id of ["send", "ask", "senders"]) byId(id).hidden = isOver();
    for (const id of ["undo", "again"]) byId(id).disabled = turn() === 0;
    byId("ask").ariaPressed = asking;
    byId("happened").textContent = warning || (turn() > 0 ? lastTurnSentence(match) : "");
    byId("advice").hidden = !advice;
    if (advice) {
      const [decision, ...reasons] = adviceSentences(match, turn(), advice);
      byId("advice").firstElementChild.replaceChildren(make("p", {}, make("strong", {}, decision), ` ${reasons.join(" ")}`));
    }
    byId("review").hidden = !isOver();
    byId("review").replaceChildren(...(isOver() ? reviewOf(match, lines, goBack) : []));
    fillScores(match, lines);
    drawRace(match, lines);
    [byId("game").dataset.turn, warning] = [turn(), ""];
  }

  function advance(actions) {
    positions.push(played(game.devices, positions.at(-1), actions, draws, turn()));
    noteRegret(match);
    picks = nobody;
  }

  function send(actions) {
    if (!isOver()) advance(actions);
    show(true);
  }

  function goBack(earlier) {
    [positions.length, picks] = [Math.max(earlier, 0) + 1, nobody];
    show(true);
  }

  // With one channel a choice is the whole decision.
  function choose(index, action) {
    if (isOver() || index >= nobody.length || isGenerating(game.devices[index], positions.at(-1).states[index])) return;
    cursor = index;
    if (game.channels === 1) return send(nobody.with(index, action));
    if (picks[index] === IDLE && picked() === game.channels) warning = `All ${game.channels} channels are taken. Send, or pick a sender again to free its channel.`;
    else picks = picks.with(index, picks[index] === action ? IDLE : action);
    show();
  }

  function moveCursor(step) {
    cursor = clamp(cursor + step, 0, nobody.length - 1);
    byId("game").classList.add("keyed");
    byId("senders").children[cursor].scrollIntoView({ block: "nearest" });
    show();
  }

  function finish() {
    while (!isOver()) advance(adviceAt(match, turn()).actions);
    show(true);
  }

  function ask() {
    asking = !asking;
    show();
    byId("advice").scrollIntoView({ block: "nearest" });
  }

  function stop() {
    if (!leave) return;
    listening.abort();
    byId("game").hidden = true;
    leave();
  }

  const commands = [
    ["send", [" "], () => send(picks)],
    ["undo", ["u", "backspace"], () => goBack(turn() - 1)],
    ["ask", ["a", "?"], ask],
    ["follow", ["f"], () => isOver() || send(adviceAt(match, turn()).actions)],
    ["finish", [], finish],
    ["again", [], () => goBack(0)],
    ["leave", ["escape"], stop],
    [null, ["arrowup"], () => moveCursor(-1)],
    [null, ["arrowdown"], () => moveCursor(1)],
    [null, ["c"], () => choose(cursor, CONTINUE)],
    [null, ["r"], () => choose(cursor, RESTART)],
  ];

  function onKey(event) {
    // A digit goes by its place on the keyboard, since Shift changes its sign.
    const digit = /^(?:Digit|Numpad)([1-9])$/.exec(event.code)?.[1];
    const named = commands.find(([, keys]) => keys.includes(event.key.toLowerCase()))?.[2];
    const command = named ?? (digit && (() => choose(digit - 1, event.shiftKey ? RESTART : CONTINUE)));
    if (!command || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    command();
  }

  const { signal } = listening;
  for (const [id, , command] of commands) byId(id)?.addEventListener("click", command, { signal });
  document.addEventListener("keydown", onKey, { signal });
  window.addEventListener("resize", () => show(), { signal });
  byId("ask").replaceChildren(`Ask ${shortened(rivals[0].name, 24)} `, make("kbd", {}, "A"));
  [byId("game").hidden, byId("leave").hidden] = [false, !leave];
  buildSenders(byId("senders"), game.devices, choose);
  show(true);
}
