// Where a product's stock is by the books, and what is thought to be really there.

import { counted, html, number, roughly } from "./dom.js";

export function chain({ stops, unit, waits, estimate }) {
  const most = Math.max(1, ...stops.map((each) => Math.abs(each.units)));
  const notes = ({ kind, units, promised, ages = [] }) => [
    kind === "supplier" && "not yet seen",
    kind === "main" && "ships from here",
    promised > 0 && `${number(promised)} promised`,
    kind === "store" && (estimate ? "on the books" : units < 0 && (waits ? "owed to customers" : "the books are wrong")),
    ...ages.map(([age, count]) => [html("span", {}, `${counted(age, unit)} out`), " ", html("span", {}, number(count))]),
  ];
  return stops.map((stop) => html("li", { class: stop.kind },
    html("span", { class: "name", dir: "auto" }, stop.name), " ",
    html("b", { class: stop.units < 0 && "bad" }, number(stop.units)),
    html("span", { class: "gauge" }, html("i", { class: stop.units < 0 && "bad", style: { width: `${(100 * Math.abs(stop.units)) / most}%` } })),
    notes(stop).filter(Boolean).map((note) => html("small", {}, note))));
}

export function booksAndEstimate({ books, estimate, stores }) {
  if (!estimate) return false;
  const { units, low, high, reasons } = estimate;
  const figure = (name, value, note) => html("p", {}, html("span", {}, name), " ", html("b", {}, value), note && [" ", html("small", {}, note)]);
  return [
    html("div", { class: "quantities" },
      figure("Books", number(books)),
      figure("Estimate", roughly(units), low < high && `${number(low)} to ${number(high)}, 9 times in 10`)),
    html("ul", {}, reasons.map(({ text, advice }) => html("li", {}, text, advice && [" ", html("b", {}, advice)]))),
    html("small", {}, `In the ${stores ? "stores together" : "store"}. The decision rests on the estimate.`),
  ];
}
