// A product's past: its sales, its stock against its levels, and its earlier decisions.

import { drawChart } from "./chart.js";
import { change, quantity } from "./confirm.js";
import { $, columns, faint, html, number, onShelf, percent, roughly, show } from "./dom.js";

let shown;

export function showPast(past) {
  shown = past;
  $("total-chart").hidden = past.decisions.some((entry) => entry.store);
  drawCharts();
  show($("history"), earlier(past.decisions));
}

function drawCharts() {
  if (!shown) return;
  const { decisions, sales } = shown;
  const labels = decisions.map((entry) => entry.label);
  const line = (name, kind, key) => ({ name, kind, values: decisions.map((entry) => entry[key]) });
  const estimated = { name: "Estimate", kind: "estimated", values: decisions.map((entry) => Math.round(entry.estimate ?? entry.books)) };
  drawSales(sales, decisions.at(-1));
  drawChart($("downstream-chart"), "Downstream against its level", labels, [
    line("Downstream", "downstream", "downstream"),
    line("Ship up to", "level", "ship_up_to"),
    line("In store", "store", "books"),
    ...(decisions.some((entry) => entry.estimate !== null) ? [estimated] : []),
  ]);
  drawChart($("total-chart"), "Total against its level", labels, [line("Total", "upstream", "total"), line("Order up to", "level", "order_up_to")]);
}

function drawSales(points, decision) {
  if (!points.length) return show($("sales-chart"), faint("Sales are shown where the forecast is learned from them."));
  const each = (what) => points.map((point) => what(point) ?? null);
  const outOfStock = decision.stores
    ? { name: "Stores out of stock", words: each(({ out_of_stock }) => (out_of_stock === 0 ? "none" : out_of_stock && percent(out_of_stock))) }
    : { name: "Out of stock", words: each(({ out_of_stock: chance }) => (chance === null ? null : chance >= 0.95 ? "yes" : chance >= 0.5 ? "probably" : "no")) };
  drawChart($("sales-chart"), "Sales and forecast", each((point) => point.label), [
    { name: "9 times in 10", kind: "band", values: each((point) => point.high), lows: each((point) => point.low),
      words: each(({ low, high }) => (high === null ? null : `${number(low)}–${number(high)}`)) },
    { name: "Sold", kind: "bars", values: each((point) => point.sold) },
    { name: "Forecast", kind: "forecast", values: each((point) => point.forecast), words: each(({ forecast }) => forecast && roughly(forecast)) },
    { ...outOfStock, kind: "marks", values: each(({ out_of_stock }) => out_of_stock === null ? null : Number(out_of_stock >= (decision.stores ? 0.1 : 0.5))) },
  ], Math.max(points.findLastIndex((point) => point.sold !== null), 0));
}

function earlier(decisions) {
  const has = (key) => decisions.some((entry) => entry[key] != null);
  const units = (heading, what) => has(what) && [heading, (entry) => quantity(entry, what)];
  const figure = (heading, key) => has(key) && [heading, (entry) => number(entry[key])];
  const button = (entry) => {
    const word = entry.answer.word ?? "Change";
    const attributes = { type: "button", class: "link", "data-key": entry.period, "aria-label": `${word}: ${entry.title}`, click: () => change(entry) };
    return html("button", attributes, `${word}…`);
  };
  return columns([...decisions].reverse(),
    ["Starts", (entry) => entry.label],
    units("#Ship", "ship"), units("#Express", "express"), units("#Order", "order"),
    ["#Store", (entry) => onShelf(entry.books, entry.estimate)],
    figure("#Downstream", "downstream"), figure("#up to", "ship_up_to"), figure("#Total", "total"), figure("#up to", "order_up_to"),
    ["Confirm", button]);
}

let width;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width !== width) requestAnimationFrame(drawCharts);
  width = contentRect.width;
}).observe($("past"));
