// What lies ahead for a product: the risk of running short, and the goods that are due.

import { chip, counted, faint, html, named, number, percent, riskTone, roughly, table } from "./dom.js";

const MOST_BARS = 10;
const UNKNOWN = "Not worked out for this decision.";

export const riskTitle = ({ waits }) => (waits ? "Chance of a stock-out" : "Chance of losing sales");

export function risk({ risk, risks = risk === null ? [] : [{ label: "Highest", chance: risk }], unit, waits, stores, lost_sales, sales_at_risk }) {
  if (!risks.length) return faint(UNKNOWN);
  const size = Math.ceil(risks.length / MOST_BARS); // over a long lead time, a bar is the worst of several periods
  const bars = Array.from({ length: Math.ceil(risks.length / size) }, (_, bar) =>
    risks.slice(bar * size, (bar + 1) * size).reduce((worst, each) => (each.chance > worst.chance ? each : worst)));
  const store = stores ? "a typical store" : "the store";
  const event = waits ? `${store} ends the ${unit} short` : `shoppers find the shelf of ${store} empty`;
  const lost = (text, units) => units != null && html("li", {}, text, " ", html("b", {}, roughly(units)));
  return [
    html("ul", { class: "chances" }, bars.map(({ label, chance }) => html("li", {},
      html("span", {}, label), " ",
      html("span", { class: "gauge" }, html("i", { class: riskTone(chance), style: { width: `${100 * chance}%` } })),
      html("b", {}, percent(chance))))),
    html("small", {}, `That ${event}, until a shipment sent now can arrive.`),
    html("ul", { id: "lost", class: "facts" },
      lost("Sales likely to be lost until then", sales_at_risk),
      lost(`Probably lost in the last ${unit} reported`, lost_sales)),
  ];
}

/** With several stores, a decision lists only what is due at main. */
export function arrivals({ arrivals, risks, stores, unit }) {
  if (!arrivals.length) return faint(!risks.length ? UNKNOWN : stores ? "Nothing is on order." : "Nothing is under way.");
  const window = ({ earliest, latest }) => (earliest === latest ? latest : `${earliest} – ${latest}`);
  return [
    table(["#Units", "At", "Likely", "9 times in 10"], arrivals.map((each) => [
      [each.age === 0 && "* ", number(each.units)],
      named(each.at),
      each.latest === null ? chip("warn", "Overdue") : each.expected,
      each.latest === null ? `${counted(each.age, unit)} out` : window(each),
    ])),
    arrivals.some((each) => each.age === 0) && html("small", {}, "* Not sent yet; as decided, before any change."),
  ];
}
