// One product's decision: as a whole, or for one of several stores.

import { arrivals, risk, riskTitle } from "./ahead.js";
import { answerChip, cancel, change, confirm, isChanged, isOpen, kindsOf, largeQuantities, standing } from "./confirm.js";
import { $, counted, html, link, named, number, show } from "./dom.js";
import { enterCount, markOneOff } from "./entries.js";
import { paged } from "./paged.js";
import { showPast } from "./past.js";
import { get, orNothing } from "./service.js";
import { shipmentTable } from "./shipments.js";
import { booksAndEstimate, chain } from "./stock.js";

let wanted, shown, past;
let requests = 0;

const loadStores = paged($("product-stores"), {
  path: "page/shipments",
  things: ["store", "stores"],
  searchBy: "Store or its number",
  size: 8,
  none: "No store carries it.",
  draw: (rows) => shipmentTable(rows, "store"),
});

/** `store` is null for the product as a whole. */
export async function showProduct(name, store) {
  const parameters = store === null ? { id: name } : { id: name, store };
  if (JSON.stringify(parameters) !== wanted) turnTo(name, store);
  wanted = JSON.stringify(parameters);
  const request = ++requests;
  const product = await orNothing(get("page/product", parameters));
  if (product?.stores && request === requests) await loadStores({ product: name });
  if (request !== requests) return;
  shown = product;
  $("product-body").hidden = !product;
  $("product-body").inert = false;
  if (!product) return show($("product-facts"), `There is no decision for this product${store === null ? "" : " in this store"}.`);
  draw(product);
  const earlier = await orNothing(get("page/history", parameters)); // the slow part, with thousands of stores
  if (request !== requests || !earlier) return;
  $("past").inert = false;
  showPast((past = earlier));
}

function turnTo(name, store) {
  shown = past = undefined; // until they are here, the buttons would act on the product before
  show($("product-name"), named(name), store !== null && [" in ", named(store)]);
  show($("ways-back"), store !== null && [
    link({ product: name }, ["← ", named(name), " in all stores"]),
    link({ view: "stores", store }, ["← All products of ", named(store)]),
  ]);
  $("product-facts").textContent = "Loading…";
  $("product-body").inert = $("past").inert = true;
}

function draw(product) {
  $("product-facts").textContent = [
    product.title,
    product.gtin && product.gtin !== product.product && `GTIN ${product.gtin}`,
    product.stores && counted(product.stores, "store"),
    product.demand != null && `expected demand ${number(Number(product.demand.toPrecision(3)))}`,
  ].filter(Boolean).join(" · ");
  drawVerdict(product);
  show($("chain"), chain(product));
  show($("estimate"), booksAndEstimate(product));
  $("product-stores").hidden = !product.stores;
  $("one-off").hidden = Boolean(product.stores); // it is one store's
  $("risk-title").textContent = riskTitle(product);
  show($("risk"), risk(product));
  $("expected").hidden = !product.arrivals;
  if (product.arrivals) show($("arrivals"), arrivals(product));
}

function drawVerdict(decision) {
  const [kinds, { answer }] = [kindsOf(decision), decision];
  show($("quantities"), largeQuantities(decision));
  $("reason").textContent = kinds.some((what) => isChanged(decision, what)) ? `As decided: ${decision.reason}` : decision.reason;
  const given = kinds.filter((what) => answer[what] !== null).map((what) => `${what} ${number(answer[what])}`);
  const state = decision.stores && answer.open ? `${number(answer.open)} still to confirm.` : `The books count on: ${given.join(", ")}.`;
  show($("answer"), answer.word && [answerChip(decision), " ", state]);
  show($("alerts"), decision.alerts.map((text) => html("p", { class: "notice" }, text)));
  // Not `disabled`, which would drop the keyboard's focus from the button just pressed.
  $("confirm").ariaDisabled = String(!isOpen(decision));
  $("cancel").ariaDisabled = String(!kinds.some((what) => standing(decision, what)));
}

const ACTIONS = {
  confirm,
  change,
  cancel,
  count: (product) => enterCount(product, product.stops.filter((stop) => stop.countable)),
  "one-off": (product) => markOneOff(product, past.periods, product.estimate?.reasons.some(({ kind }) => kind === "implausible")),
};
for (const [id, act] of Object.entries(ACTIONS)) {
  $(id).addEventListener("click", () => shown && $(id).ariaDisabled !== "true" && act(shown));
}
