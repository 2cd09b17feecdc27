// One product: its decision, its chain and what lies ahead.

import { drawChart } from "./chart.js";
import { answerOf, cancel, change, confirm, isOpen, standing } from "./confirm.js";
import { $, chip, counted, html, number, percent, riskTone, show, table } from "./dom.js";
import { get } from "./service.js";

const MOST_BARS = 10;

let wanted, shown;
let requests = 0;

const latest = () => shown.history.at(-1);

export async function showProduct(name) {
  if (name !== wanted) {
    shown = undefined; // until it is here, the buttons would act on the product before
    $("product-name").textContent = wanted = name;
    $("product-facts").textContent = "Loading…";
    $("product-body").inert = true;
  }
  const request = ++requests;
  const product = await get("page/product", { id: name }).catch((failure) => {
    if (failure.status !== 404) throw failure;
  });
  if (request !== requests) return;
  shown = product;
  $("product-body").hidden = !product;
  $("product-body").inert = false;
  if (product) draw(product);
  else $("product-facts").textContent = "There is no decision for this product.";
}

function draw(product) {
  $("product-facts").textContent = [
    latest().title,
    product.gtin && product.gtin !== product.product && `GTIN ${product.gtin}`,
    product.demand !== null && `expected demand ${number(Number(product.demand.toPrecision(3)))}`,
  ].filter(Boolean).join(" · ");
  drawVerdict(product, latest());
  show($("chain"), chain(product));
  drawCharts();
  show($("risk"), risk(product));
  show($("arrivals"), arrivals(product));
  show($("history"), history(product));
}

function drawVerdict(product, decision) {
  const quantity = (what, name) => html("p", {}, html("span", {}, name), " ", html("b", {}, number(standing(decision, what))),
    standing(decision, what) !== decision[what] && [" ", html("small", {}, `instead of ${number(decision[what])}`)]);
  show($("quantities"), quantity("ship", "Ship"), quantity("order", "Order"));
  const answer = answerOf(decision);
  const differs = standing(decision, "ship") !== decision.ship || standing(decision, "order") !== decision.order;
  $("reason").textContent = differs ? `As decided: ${product.reason}` : product.reason;
  const given = ["ship", "order"].filter((what) => decision.confirmed[what] !== null);
  show($("answer"), answer && [chip(answer.tone, answer.word), ` The books count on: ${given.map((what) => `${what} ${number(decision.confirmed[what])}`).join(", ")}.`]);
  show($("alerts"), product.alerts.map((text) => html("p", { class: "notice" }, text)));
  // Not `disabled`, which would drop the keyboard's focus from the button just pressed.
  $("confirm").ariaDisabled = String(!isOpen(decision));
  $("cancel").ariaDisabled = String(!standing(decision, "ship") && !standing(decision, "order"));
}

function chain({ installations, on_order, to_ship, unit }) {
  const most = Math.max(1, on_order, ...installations.map((each) => Math.abs(each.units)));
  const main = installations.findIndex((each) => each.main);
  const stop = (kind, name, units, notes) => html("li", { class: kind },
    html("span", { class: "name", dir: "auto" }, name), " ",
    html("b", { class: units < 0 && "bad" }, number(units)),
    html("span", { class: "gauge" }, html("i", { class: units < 0 && "bad", style: { width: `${(100 * Math.abs(units)) / most}%` } })),
    notes.filter(Boolean).map((note) => html("small", {}, note)));
  return [
    stop("supplier", "On order", on_order, ["not yet seen"]),
    installations.map(({ name, units, ages }, place) => stop(place > main ? "downstream" : "upstream", name, units, [
      place === main && "ships from here",
      place === main && to_ship > 0 && `${number(to_ship)} promised`,
      units < 0 && "owed to customers",
      ...ages.map(([age, count]) => [html("span", {}, `${counted(age, unit)} out`), " ", html("span", {}, number(count))]),
    ])),
  ];
}

function drawCharts() {
  if (!shown) return;
  const labels = shown.history.map((entry) => entry.label);
  const line = (name, kind, key) => ({ name, kind, values: shown.history.map((entry) => entry[key]) });
  drawChart($("downstream-chart"), "Downstream against its level", labels,
    [line("Downstream", "downstream", "downstream"), line("Ship up to", "level", "ship_up_to"), line("In store", "store", "store")]);
  drawChart($("total-chart"), "Total against its level", labels,
    [line("Total", "upstream", "total"), line("Order up to", "level", "order_up_to")]);
}

function risk({ risk: periods, unit }) {
  if (!periods.length) return html("p", { class: "faint" }, "Not worked out for this decision.");
  const size = Math.ceil(periods.length / MOST_BARS); // over a long lead time, a bar is the worst of several periods
  const bars = Array.from({ length: Math.ceil(periods.length / size) }, (_, bar) =>
    periods.slice(bar * size, (bar + 1) * size).reduce((worst, each) => (each.chance > worst.chance ? each : worst)));
  return [
    html("ul", { class: "bars" }, bars.map(({ label, chance }) => html("li", {},
      html("span", {}, label), " ",
      html("span", { class: "gauge" }, html("i", { class: riskTone(chance), style: { width: `${100 * chance}%` } })),
      html("b", {}, percent(chance))))),
    html("small", {}, `That the store ends the ${unit} short, until a shipment sent now can arrive.`),
  ];
}

function arrivals({ arrivals, unit }) {
  if (!arrivals.length) return html("p", { class: "faint" }, "Nothing is under way.");
  const window = ({ earliest, latest }) => (earliest === latest ? latest : `${earliest} – ${latest}`);
  return [
    table(["#Units", "At", "Likely", "9 times in 10"], arrivals.map((each) => [
      [each.age === 0 && "* ", number(each.units)],
      html("bdi", {}, each.at),
      each.latest === null ? chip("warn", "Overdue") : each.expected,
      each.latest === null ? `${counted(each.age, unit)} out` : window(each),
    ])),
    arrivals.some((each) => each.age === 0) && html("small", {}, "* Not sent yet; as decided, before any change."),
  ];
}

function history(product) {
  const headings = ["Starts", "#Ship", "#Order", "#Store", "#Downstream", "#up to", "#Total", "#up to", "Confirm"];
  return table(headings, [...product.history].reverse().map((entry) => {
    const answer = answerOf(entry);
    const quantity = (what) => [standing(entry, what) !== entry[what] && [html("s", {}, number(entry[what])), " "], number(standing(entry, what))];
    const word = answer?.word ?? "Change";
    const button = { type: "button", class: "link", "data-key": entry.period, "aria-label": `${word}: ${entry.title}`, click: () => change(entry) };
    return [
      entry.label,
      quantity("ship"),
      quantity("order"),
      ...["store", "downstream", "ship_up_to", "total", "order_up_to"].map((key) => number(entry[key])),
      html("button", button, `${word}…`),
    ];
  }));
}

for (const [id, act] of Object.entries({ confirm, change, cancel })) {
  $(id).addEventListener("click", () => shown && $(id).ariaDisabled !== "true" && act(latest()));
}

let width;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width !== width) requestAnimationFrame(drawCharts);
  width = contentRect.width;
}).observe($("total-chart"));
