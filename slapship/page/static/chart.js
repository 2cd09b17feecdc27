// A line chart. Its legend gives the latest values, or those under the pointer.

import { html, number, show, svg } from "./dom.js";

const HEIGHT = 140;
const [TOP, RIGHT, BOTTOM] = [8, 6, 22];
const DIGIT = 7; // pixels

/** Round values from `low` to just past `high`. Units are whole, so no step is below 1. */
function ticks(low, high) {
  const rough = Math.max((high - low) / 4, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => each >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, place) => (first + place) * step);
}

const isNumber = (value) => typeof value === "number"; // a level may be "all" or "none", which leaves a gap

/** Each of `lines` has a name, a kind for the style sheet, and a value for each label. */
export function drawChart(figure, title, labels, lines) {
  const width = figure.clientWidth;
  if (!width) return;
  const values = lines.flatMap((line) => line.values).filter(isNumber);
  const low = Math.min(0, ...values);
  const marks = ticks(low, Math.max(0, ...values));
  const left = 8 + DIGIT * Math.max(...marks.map((mark) => number(mark).length));
  const last = labels.length - 1;
  const pitch = (width - left - RIGHT) / labels.length;
  const x = (place) => left + pitch * (place + 0.5);
  const y = (value) => TOP + ((HEIGHT - TOP - BOTTOM) * (marks.at(-1) - value)) / (marks.at(-1) - low);

  const path = ({ kind, values }) => values.map((value, place) => {
    if (!isNumber(value)) return "";
    const pen = isNumber(values[place - 1]) ? "L" : "M";
    return kind === "level" ? `${pen}${x(place - 0.5)},${y(value)}h${pitch}` : `${pen}${x(place)},${y(value)}`;
  }).join("");

  const [legend, cursor] = [html("p", { class: "legend" }), svg("g")];
  const point = (place) => {
    show(legend, lines.map((line) => html("span", {}, html("i", { class: line.kind }), `${line.name} `, html("b", {}, number(line.values[place])))));
    const anchor = x(place) > width - 40 ? "end" : "middle";
    show(cursor,
      lines.filter((line) => line.kind !== "level").map((line) => svg("circle", { class: line.kind, cx: x(place), cy: y(line.values[place]), r: 3.5 })),
      x(place) > left + 90 && svg("text", { x: left, y: HEIGHT - 5 }, labels[0]),
      svg("text", { x: anchor === "end" ? width : x(place), y: HEIGHT - 5, "text-anchor": anchor }, labels[place]));
  };
  const pointermove = (event) => {
    const across = event.clientX - figure.getBoundingClientRect().left - left;
    point(Math.min(Math.max(Math.floor(across / pitch), 0), last));
  };
  const about = `${title}, from ${labels[0]} to ${labels[last]}. The figures are under Earlier decisions.`;
  show(figure,
    html("figcaption", {}, title),
    svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, height: HEIGHT, role: "img", "aria-label": about, pointermove, pointerleave: () => point(last) },
      marks.map((mark) => [
        svg("line", { class: mark ? "rule" : "zero", x1: left, x2: width - RIGHT, y1: y(mark), y2: y(mark) }),
        svg("text", { x: left - 6, y: y(mark) + 4, "text-anchor": "end" }, number(mark)),
      ]),
      lines.map((line) => svg("path", { class: line.kind, d: path(line) })),
      cursor),
    legend);
  point(last);
}
