// The player's ages beside the rivals': a table of the means so far, and a chart.

import { byId, drawAxis, penFor, tableRow, titleRow, widthOf, write } from "../common/elements.js";
import { figure, inSeconds } from "../common/words.js";

const LINES = [["#111", [], 3], ["#009e73", [], 2], ["#d55e00", [6, 3], 2], ["#0072b2", [2, 3], 2], ["#cc79a7", [9, 3, 2, 3], 2], ["#e69f00", [4, 4], 2]];
const [MOST_CHARTS, MOST_TURNS, CHART_LEFT] = [4, 120, 40];

function meanOf(ages) {
  return ages.reduce((sum, age) => sum + age, 0) / ages.length;
}

export function fillScores({ game, slotSeconds }, lines) {
  const costs = (text) => (game.cost_is_age ? [] : [text]);
  byId("scores").tHead.replaceChildren(titleRow(["", game.devices.length > 1 ? "mean age now" : "age now", game.devices.length > 1 ? "so far" : "mean so far", ...costs("cost so far")]));
  const rows = lines.map(({ name, ages, meanAge, cost }, place) => {
    const cells = [figure(meanOf(ages.at(-1)), 3), meanAge.toFixed(2) + inSeconds(meanAge, slotSeconds), ...costs(figure(cost))];
    const row = tableRow(name, LINES[place][0], cells);
    Object.assign(row.dataset, { meanAge, cost });
    return row;
  });
  byId("scores").tBodies[0].replaceChildren(...rows);
}

// A chart for each of a few devices, and else one of their mean.
export function drawRace({ game: { devices }, first, turns }, lines) {
  const each = devices.map(({ name }, index) => [`age of ${name}`, (ages) => ages[index]]);
  const charts = devices.length > MOST_CHARTS ? [[`mean age of ${devices.length} devices`, meanOf]] : each;
  const height = Math.max(250 / charts.length, 82);
  const [pen, reached, shown] = [penFor(byId("race"), charts.length * height + 26), lines[0].ages.length, Math.min(turns, MOST_TURNS)];
  const from = Math.max(reached - shown, 0);
  const x = (turn) => CHART_LEFT + ((turn - from) * (widthOf(byId("race")) - CHART_LEFT - 8)) / shown;
  charts.forEach(([title, read], chart) => {
    const series = lines.map(({ ages }) => ages.slice(from).map(read));
    const highest = 5 * Math.ceil(Math.max(10, ...series.flat()) / 5);
    const y = (age) => (chart + 1) * height - 2 - (age / highest) * (height - 24);
    pen.fillStyle = "#e2e2e2";
    for (const age of [0, highest]) pen.fillRect(x(from), y(age), x(from + shown) - x(from), 1);
    write(pen, title, CHART_LEFT, y(highest) - 9, "left", "#111", x(from + shown) - CHART_LEFT);
    write(pen, highest, CHART_LEFT - 5, y(highest), "right", "#555");
    write(pen, 0, CHART_LEFT - 5, y(0) - 4, "right", "#555");
    // The player's wider line lies beneath, so that both show where they agree.
    series.forEach((ages, place) => {
      const [strokeStyle, dashes, width] = LINES[place];
      Object.assign(pen, { strokeStyle, lineWidth: place ? width - 0.3 : width + 1 }).setLineDash(dashes);
      pen.beginPath();
      ages.forEach((age, turn) => [0, 1].forEach((end) => pen.lineTo(x(from + turn + end), y(age))));
      pen.stroke();
    });
  });
  drawAxis(pen, first + from, first + from + shown, (slot) => x(slot - first + 0.5), charts.length * height);
}
