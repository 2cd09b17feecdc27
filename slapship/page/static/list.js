// The list of decisions: its filters, its search and its keys.

import { answerChip, confirmAll, isOpen, quantity, standing } from "./confirm.js";
import { $, address, chip, counted, html, number, onShelf, riskChip, roughly, show } from "./dom.js";

const PAGE = 50; // rows; all are searched, but a browser is slow to lay out thousands
const URGENT = 0;

const sum = (rows, what) => rows.reduce((total, row) => total + standing(row, what), 0);
const units = (rows, what) => counted(sum(rows, what), "unit");
const FILTERS = {
  all: { name: "All products", test: () => true, note: () => "most urgent first" },
  urgent: { name: "Urgent", test: (row) => row.urgency === URGENT, note: () => "short, or likely to be", tone: "bad" },
  ship: {
    name: "To ship",
    test: (row) => standing(row, "ship") + standing(row, "express") > 0,
    note: (rows) => `${units(rows, "ship")}${sum(rows, "express") ? `, ${number(sum(rows, "express"))} express` : ""}`,
  },
  order: { name: "To order", test: (row) => standing(row, "order") > 0, note: (rows) => units(rows, "order") },
  losing: {
    name: "Lost sales",
    applies: (row) => row.lost_sales !== null,
    test: (row) => row.lost_sales >= 0.5,
    note: (rows) => `about ${roughly(rows.reduce((total, row) => total + row.lost_sales, 0))} units`,
    tone: "warn",
  },
  alerts: { name: "Alerts", test: (row) => row.alerts > 0, note: () => "to look into", tone: "warn" },
  open: {
    name: "Not confirmed",
    test: isOpen,
    note: () => (plan.follow === "assumed" ? "count as carried out" : "do not count yet"),
  },
};

let plan, selected;
let rows = [];
let matches = [];
let filter = "all";
let limit = PAGE;

const links = () => [...$("rows").querySelectorAll("a")];
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** Returns the most urgent product. */
export function showPlan(fresh) {
  plan = fresh;
  rows = plan.rows.map((values) => {
    const row = Object.fromEntries(plan.columns.map((column, place) => [column, values[place]]));
    row.words = folded(`${row.product} ${row.gtin}`);
    return row;
  });
  $("title").textContent = plan.title ? `Decisions for ${plan.title}` : "Decisions";
  $("panes").hidden = $("download").hidden = $("filters").hidden = !rows.length;
  $("express-heading").hidden = !plan.express;
  $("stores-tab").hidden = plan.stores < 2;
  $("counts-badge").hidden = !plan.to_count;
  $("counts-badge").textContent = number(plan.to_count);
  $("no-plan").hidden = rows.length > 0;
  drawFilters();
  drawRows();
  return rows[0]?.product;
}

export function showSubtitle(due) {
  const behind = rows.filter((row) => row.period < plan.period).length;
  $("subtitle").textContent = rows.length ? [
    `Period ${plan.period}`,
    plan.stores > 1 && counted(plan.stores, "store"),
    due ? `next decisions ${due}` : "manual clock",
    behind && `${counted(behind, "product")} still on an earlier period`,
    plan.undecided && `${counted(plan.undecided, "product")} not decided yet`,
  ].filter(Boolean).join(" · ") : "";
  if (rows.length) return;
  const next = due ? `The first are due ${due}.` : "The clock is manual: send events, then run slapship close.";
  show($("no-plan"), html("h2", {}, "No decisions yet"), html("p", {}, plan.undecided ? next : "The chain file lists no products."));
}

/** Tab stops at one row only, so that the product's buttons come next. The arrow keys reach the others. */
export function markSelected(product) {
  selected = product;
  const stop = links().find((link) => link.dataset.key === product) ?? links()[0];
  for (const link of links()) {
    link.ariaCurrent = link.dataset.key === product ? "true" : null;
    link.tabIndex = link === stop ? 0 : -1;
  }
}

function drawFilters() {
  const offered = Object.entries(FILTERS).filter(([, { applies }]) => !applies || rows.some(applies));
  show($("filters"), offered.map(([key, { name, test, note, tone }]) => {
    const own = rows.filter(test);
    const click = () => {
      filter = key;
      drawFilters();
      fromTheTop();
    };
    return html("button", { type: "button", "data-key": key, "aria-pressed": String(key === filter), click },
      html("span", {}, name), " ", html("b", { class: own.length > 0 && tone }, number(own.length)), " ", html("small", {}, note(own)));
  }));
}

function drawRows() {
  const words = folded($("search").value).split(/\s+/);
  matches = rows.filter((row) => FILTERS[filter].test(row) && words.every((word) => row.words.includes(word)));
  show($("rows"), matches.slice(0, limit).map(line));
  markSelected(selected);
  const total = counted(matches.length, "product");
  const summary = !matches.length ? "No product matches." : matches.length > limit ? `${number(limit)} of ${total}` : total;
  if ($("shown").textContent !== summary) $("shown").textContent = summary;
  $("more").hidden = matches.length <= limit;
  const open = matches.filter(isOpen).length;
  $("confirm-all").textContent = `Confirm ${number(open)}…`;
  $("confirm-all").hidden = open < 2;
}

function line(row) {
  const href = address({ product: row.product });
  const cell = (what) => html("td", { class: "number" }, quantity(row, what));
  return html("tr", { click: (event) => event.target.closest("a") || location.assign(href) },
    html("th", { scope: "row" },
      html("a", { href, "data-key": row.product, dir: "auto" }, row.product), " ",
      row.backlog > 0 && chip("bad", "Backlog"),
      row.alerts > 0 && chip("warn", "Alert"),
      row.held_up && chip("plain", "Held up"),
      row.period < plan.period && chip("warn", `Period ${row.period}`),
      answerChip(row)),
    cell("ship"),
    plan.express && cell("express"),
    cell("order"),
    html("td", { class: `number wide ${row.backlog ? "bad" : ""}` }, onShelf(row.books, row.estimate)),
    html("td", { class: "number" }, riskChip(row.risk)));
}

function fromTheTop() {
  limit = PAGE;
  drawRows();
  $("sheet").scrollTop = 0;
}

function showMore() {
  const first = limit;
  limit += PAGE;
  drawRows();
  links()[first]?.focus();
}

$("more").addEventListener("click", showMore);
$("confirm-all").addEventListener("click", () => confirmAll(matches.filter(isOpen)));
$("search").addEventListener("input", fromTheTop);
$("search").addEventListener("keydown", (event) => {
  if (event.key === "Enter") links()[0]?.click();
  if (event.key !== "ArrowDown") return;
  event.preventDefault();
  links()[0]?.focus();
});
$("rows").addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const next = links().indexOf(document.activeElement) + step;
  if (next === limit) showMore();
  else (next < 0 ? $("search") : links()[next])?.focus();
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, dialog")) return;
  const search = [...document.querySelectorAll("input[type=search]")].find((each) => each.offsetParent);
  if (!search) return;
  event.preventDefault();
  search.focus();
  search.select();
});
