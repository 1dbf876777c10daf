// Builds a section for each run, and redraws them all when the view moves.

import { startControls } from "./controls.js";
import { loadData, rowsAt } from "./data.js";
import { drawNetwork } from "./network.js";
import { sentenceOn } from "./sentence.js";
import { drawTimeline, highestAge, lanesOf, offsetAt } from "./timeline.js";
import { buildWhy, fillWhy, traitsOf } from "./why.js";

function addSection(run) {
  const section = document.getElementById("run").content.firstElementChild.cloneNode(true);
  const about = Object.assign(document.createElement("small"), { textContent: run.about });
  section.querySelector("h2").append(run.policy, about);
  buildWhy(section.querySelector("table"), run);
  section.querySelector(".traits").textContent = traitsOf(run);
  document.getElementById("runs").append(section);
  return { run, lanes: lanesOf(run), part: (selector) => section.querySelector(selector) };
}

const page = await loadData();
document.title = document.getElementById("title").textContent = page.title;
Object.assign(document.getElementById("notice"), { textContent: page.notice, hidden: !page.notice });
const sections = page.runs.map(addSection);

const controls = startControls(page, (view) => {
  const [slot, highest] = [page.first + view.offset, highestAge(page.runs, view)];
  for (const { run, lanes, part } of sections) drawTimeline(part("canvas"), run, lanes, view, page.first, highest);
  for (const { run, part } of sections) {
    const rows = rowsAt(run, view.offset);
    part(".sentence").textContent = sentenceOn(run, rows, slot);
    drawNetwork(part(".network"), run, rows, slot);
    fillWhy(part("table"), rows);
  }
  document.body.dataset.slot = slot;
});

for (const { part } of sections) {
  part("canvas").addEventListener("click", (event) => controls.move(offsetAt(event.target, event.clientX, controls.view)));
}
