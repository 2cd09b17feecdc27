// The shelves that are most worth counting, and in a network the stores that have them.

import { $, chip, columns, html, link, named, number, roughly, show } from "./dom.js";
import { enterCount, enteredCount } from "./entries.js";
import { paged } from "./paged.js";
import { orNothing } from "./service.js";

let store, plan;

const isNetwork = () => plan.stores > 1;
const cost = (row) => row.doubt_cost.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

function shelf(row) {
  const count = enteredCount(row.product, row.store, row.period);
  return [
    link(isNetwork() ? { product: row.product, store: row.store } : { product: row.product }, row.product),
    isNetwork() && store === null && [" in ", named(row.store)], " ",
    count !== undefined && chip("good", `Counted: ${number(count)}`),
    html("small", {}, row.doubt),
  ];
}

function button(row) {
  const click = () => enterCount(row, [{ name: row.store, units: row.books }]);
  const label = `Count ${row.product} in ${row.store}`;
  return html("button", { type: "button", class: "link", "data-key": label, "aria-label": label, click }, "Count…");
}

const loadShelves = paged($("shelves"), {
  path: "page/shelves-to-count",
  things: ["shelf", "shelves"],
  searchBy: "Product or store",
  none: "No shelf is in doubt, so none needs a count.",
  draw: (rows) => columns(rows,
    ["Shelf", shelf],
    ["#Books", (row) => number(row.books)],
    ["#Estimate", (row) => roughly(row.estimate)],
    [`~#Cost a ${plan.unit}`, cost],
    ["#", button]),
});

const loadStores = paged($("stores-to-count"), {
  path: "page/stores-to-count",
  things: ["store", "stores"],
  searchBy: "Store or its number",
  size: 5,
  none: "None.",
  draw: (rows) => columns(rows,
    ["Store", (row) => link({ view: "counts", store: row.store }, row.store, { "aria-current": row.store === store && "true" })],
    ["#Shelves", (row) => number(row.shelves)],
    [`#Cost a ${plan.unit}`, cost]),
});

export async function showCounts(place, latest) {
  [store, plan] = [place.get("store"), latest];
  $("stores-to-count").hidden = $("shelves-title").hidden = !isNetwork();
  show($("shelves-title"), store === null ? "In all stores" : ["In ", named(store), " ", link({ view: "counts" }, "Show all stores")]);
  await Promise.all([orNothing(loadShelves(store === null ? {} : { store })), isNetwork() && loadStores()]);
}
