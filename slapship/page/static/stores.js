// A network's stores, and all that one of them gets.

import { confirmAll, isOpen, largeQuantities } from "./confirm.js";
import { $, chip, columns, counted, link, number, roughly, show, toast } from "./dom.js";
import { paged } from "./paged.js";
import { get, orNothing } from "./service.js";
import { shipmentTable } from "./shipments.js";

const ALL = 100_000; // rows

let store, hasExpress;

const loadStores = paged($("store-list"), {
  path: "page/stores",
  things: ["store", "stores"],
  searchBy: "Store or its number",
  none: "There are no stores.",
  draw: (rows) => columns(rows,
    ["Store", (row) => link({ view: "stores", store: row.store }, row.store, { "aria-current": row.store === (store ?? rows[0].store) && "true" })],
    ["#Ship", (row) => number(row.ship)],
    hasExpress && ["#Express", (row) => number(row.express)],
    ["#At risk", (row) => chip(row.at_risk ? "bad" : "calm", number(row.at_risk))]),
});

const loadProducts = paged($("store-products"), {
  path: "page/shipments",
  things: ["product", "products"],
  searchBy: "Product or GTIN",
  size: 20,
  none: "It carries no product that has a decision.",
  draw: (rows) => shipmentTable(rows, "product"),
});

export async function showStores(place, plan) {
  [store, hasExpress] = [place.get("store") ?? store, plan.express];
  if ($("store-name").textContent !== store) $("store-body").inert = true; // its buttons would act on the store before
  const [first] = await loadStores();
  store ??= first?.store;
  if (store === undefined) return;
  const name = store;
  const [found] = await Promise.all([orNothing(get("page/stores", { store })), orNothing(loadProducts({ store }))]);
  if (name !== store) return;
  $("store-name").textContent = name;
  $("store-body").hidden = !found;
  $("store-body").inert = false;
  if (found) draw(found.rows[0], plan);
  else $("store-facts").textContent = "There is no such store.";
}

function draw(sums, { title }) {
  $("store-facts").textContent = [
    title,
    counted(sums.products, "product"),
    sums.at_risk > 0 && `${number(sums.at_risk)} likely to run short`,
    sums.short > 0 && `${number(sums.short)} cut back, as main is short`,
    sums.lost_sales > 0 && `about ${roughly(sums.lost_sales)} sales lost`,
  ].filter(Boolean).join(" · ");
  show($("store-quantities"), largeQuantities({ ship: sums.ship, express: hasExpress ? sums.express : null, order: null, answer: {} }));
  $("confirm-store").textContent = sums.open ? `Confirm ${number(sums.open)}…` : "Nothing to confirm";
  $("confirm-store").ariaDisabled = String(!sums.open);
  $("store-picks").href = `picks.csv?${new URLSearchParams({ store: sums.store })}`;
}

$("confirm-store").addEventListener("click", async () => {
  const name = store;
  try {
    const open = (await get("page/shipments", { store: name, limit: ALL })).rows.filter(isOpen);
    if (open.length) confirmAll(open, `for ${name}`);
  } catch (failure) {
    toast(`Not confirmed: ${failure.message}.`, true);
  }
});
