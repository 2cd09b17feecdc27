// Events as the books have them: a tag's way, and what has changed a product since its last decision.

import { actionList } from "./activity.js";
import { $, address, columns, faint, html, link, named, number, show } from "./dom.js";
import { get } from "./service.js";
import { timeOf } from "./times.js";

const eventTable = (events) => html("div", { class: "scrolls" }, columns(events,
  ["When", ({ time }) => timeOf(time)],
  ["Event", ({ type, detail }) => [type.replaceAll("_", "-"), detail && [" ", html("small", {}, detail)]]],
  ["Where", ({ installation }) => named(installation ?? "–")],
  events.some(({ units }) => units !== null) && ["#Units", ({ units }) => number(units) ?? "–"]));

const refusal = (failure) => html("p", { class: "notice", dir: "auto" }, `It cannot be looked up: ${failure.message}.`);

let epc;

export async function showTag(place) {
  if (place.get("epc") === epc) return;
  const wanted = ($("epc").value = epc = place.get("epc"));
  $("tag").hidden = !epc;
  if (!epc) return;
  show($("tag"), faint("Looking…"));
  const found = await get("page/tag", { epc }).then(way, refusal);
  if (wanted === epc) show($("tag"), html("h2", { dir: "auto" }, epc), found);
}

function way({ product, settled, inside, holds, events }) {
  const contents = Object.entries(holds);
  if (!settled && !events.length && !contents.length) return html("p", {}, "The books do not know this tag. It was never read, or finished its way long ago.");
  return [
    product && html("p", {}, "A tag of ", link({ product }, product), "."),
    inside && html("p", {}, "It is packed in a container, and moves with it."),
    contents.length > 0 && html("p", {}, "It holds ", contents.map(([name, units], place) => [place > 0 && ", ", `${number(units)} of `, link({ product: name }, name)]), "."),
    settled && html("p", {}, events.length ? "Before these events: " : "Last known: ", `${settled.state}, `, named(settled.installation ?? "at no installation"), `, ${timeOf(settled.time)}.`),
    events.length > 0 && eventTable(events),
  ];
}

$("tag-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const place = { view: "tags", epc: $("epc").value.trim() };
  epc = undefined;
  location.assign(address(place));
  showTag(new URLSearchParams(place));
});

let product;

/** Folds them away for another product: on Kafka each look loads a partition, so it takes a click. */
export function offerChanges(name) {
  if (name !== product) $("changes-fold").open = false;
  product = name;
}

async function showChanges() {
  const name = product;
  show($("changes"), faint("Looking…"));
  const found = await Promise.all([get("page/changes", { product }), get("v1/actions", { product, limit: 10 })]).catch((failure) => failure);
  if (name !== product) return;
  show($("changes"), Array.isArray(found) ? changes(...found) : refusal(found));
}

const changes = ({ events, more }, actions) => [
  events.length ? eventTable(events) : faint("No event has changed its books."),
  more > 0 && html("small", {}, `And ${number(more)} more.`),
  actions.length > 0 && [html("h3", {}, "Who last did what"), actionList(actions)],
];

$("changes-fold").addEventListener("toggle", ({ target }) => target.open && showChanges());
