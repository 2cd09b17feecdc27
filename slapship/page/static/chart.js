// A chart over periods. Its legend gives the latest values, or those under the pointer.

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

/** By the kind of a line: the path for one of its values. Any other kind is a plain line. */
const SHAPES = {
  level: ({ x, y, pitch }, { values }, place) => `${isNumber(values[place - 1]) ? "L" : "M"}${x(place - 0.5)},${y(values[place])}h${pitch}`,
  bars: ({ x, y, pitch }, { values }, place) => `M${x(place - 0.3)},${y(0)}V${y(values[place])}h${0.6 * pitch}V${y(0)}z`,
  band: ({ x, y, pitch }, { values, lows }, place) => `M${x(place - 0.5)},${y(lows[place])}V${y(values[place])}h${pitch}V${y(lows[place])}z`,
  marks: ({ x, y, pitch }, { values }, place) => (values[place] ? `M${x(place - 0.4)},${y(0) + 2}h${0.8 * pitch}v4h${-0.8 * pitch}z` : ""),
};
const plain = ({ x, y }, { values }, place) => `${isNumber(values[place - 1]) ? "L" : "M"}${x(place)},${y(values[place])}`;

/** Each of `lines` has a name, a kind for the style sheet, a value for each label, and perhaps `words` for each. */
export function drawChart(figure, title, labels, lines, resting = labels.length - 1) {
  const width = figure.clientWidth;
  if (!width || !labels.length) return;
  const values = lines.flatMap((line) => line.values).filter(isNumber);
  const low = Math.min(0, ...values);
  const marks = ticks(low, Math.max(0, ...values));
  const left = 8 + DIGIT * Math.max(...marks.map((mark) => number(mark).length));
  const last = labels.length - 1;
  const pitch = (width - left - RIGHT) / labels.length;
  const x = (place) => left + pitch * (place + 0.5);
  const y = (value) => TOP + ((HEIGHT - TOP - BOTTOM) * (marks.at(-1) - value)) / (marks.at(-1) - low);

  const path = (line) =>
    line.values.map((value, place) => (isNumber(value) ? (SHAPES[line.kind] ?? plain)({ x, y, pitch }, line, place) : "")).join("");

  const drawn = (line) => svg("path", { class: line.kind, d: path(line) });
  const [legend, cursor] = [html("p", { class: "legend" }), svg("g")];
  const point = (place) => {
    show(legend, lines.map((line) => html("span", {}, html("i", { class: line.kind }), `${line.name} `, html("b", {}, line.words?.[place] ?? number(line.values[place]) ?? "–"))));
    const anchor = x(place) > width - 40 ? "end" : "middle";
    show(cursor,
      lines.filter((line) => !SHAPES[line.kind] && isNumber(line.values[place]))
        .map((line) => svg("circle", { class: line.kind, cx: x(place), cy: y(line.values[place]), r: 3.5 })),
      x(place) > left + 90 && svg("text", { x: left, y: HEIGHT - 5 }, labels[0]),
      svg("text", { x: anchor === "end" ? width : x(place), y: HEIGHT - 5, "text-anchor": anchor }, labels[place]));
  };
  const pointermove = (event) => {
    const across = event.clientX - figure.getBoundingClientRect().left - left;
    point(Math.min(Math.max(Math.floor(across / pitch), 0), last));
  };
  const about = `${title}, from ${labels[0]} to ${labels[last]}.`;
  show(figure,
    html("figcaption", {}, title),
    svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, height: HEIGHT, role: "img", "aria-label": about, pointermove, pointerleave: () => point(resting) },
      lines.filter((line) => line.kind === "band").map(drawn),
      marks.map((mark) => [
        svg("line", { class: mark ? "rule" : "zero", x1: left, x2: width - RIGHT, y1: y(mark), y2: y(mark) }),
        svg("text", { x: left - 6, y: y(mark) + 4, "text-anchor": "end" }, number(mark)),
      ]),
      lines.filter((line) => line.kind !== "band").map(drawn),
      cursor),
    legend);
  point(resting);
}
