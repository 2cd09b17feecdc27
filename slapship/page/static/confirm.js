// Confirming, changing and cancelling. A decision here has a product, a period, its quantities and their answer.
// It has a `store` if it is one store's part, and `stores` if it sums several. A quantity that does not apply is null.

import { ask, excuse, unitsField } from "./dialog.js";
import { chip, counted, html, named, number, toast } from "./dom.js";
import { post } from "./service.js";

const NAMES = { ship: "Ship", express: "Express", order: "Order" };
const BATCH = 25_000; // quantities in one request; a large network has more than a request may hold
const TONES = { Confirmed: "good", Cancelled: "plain" };

export const kindsOf = (decision) => Object.keys(NAMES).filter((what) => decision[what] !== null);

/** The quantity that holds: the one confirmed, or else the one decided. */
export const standing = (decision, what) => decision.answer[what] ?? decision[what] ?? 0;

export const isChanged = (decision, what) => standing(decision, what) !== (decision[what] ?? 0);

export const isOpen = (decision) => decision.answer.open > 0;

export const answerChip = ({ answer }) => answer.word && chip(TONES[answer.word] ?? "info", answer.word);

/** For a table. */
export const quantity = (decision, what) => [
  isChanged(decision, what) && [html("s", {}, number(decision[what])), " "],
  html("span", { class: standing(decision, what) ? "strong" : "faint" }, number(standing(decision, what))),
];

/** For a heading. */
export const largeQuantities = (decision) => kindsOf(decision).map((what) =>
  html("p", {}, html("span", {}, NAMES[what]), " ", html("b", {}, number(standing(decision, what))),
    isChanged(decision, what) && [" ", html("small", {}, `instead of ${number(decision[what])}`)]));

function request(decision, kinds, units) {
  const { product, period, store } = decision;
  return { product, period, store, ...Object.fromEntries(kinds.map((what) => [what, units(what)])) };
}

// Plain agreement must not undo a change that somebody else has just made.
const agreement = (decision) => ({ ...request(decision, kindsOf(decision), (what) => standing(decision, what)), replaces: false });

function inWords({ ship, express, order }) {
  const parts = [ship != null && `ship ${number(ship)}`, express > 0 && `send ${number(express)} by express`, order != null && `order ${number(order)}`];
  return new Intl.ListFormat("en-GB").format(parts.filter(Boolean));
}

const subject = ({ product, store, title }) => [named(product), store && [" for ", named(store)], `, ${title}`];

/** One that stands for many is named, which lists it as an upload that can be undone. */
async function send(confirms, isOfStores = false) {
  const [first] = confirms;
  const name = confirms.length > 1 ? `Confirm of ${counted(confirms.length, "decision")}` : isOfStores && `Answer for all of ${first.product}`;
  await post("page/confirm", name ? { name } : {}, confirms);
  const one = `${inWords(first)} of ${first.product}${first.store ? ` for ${first.store}` : ""}`;
  toast(`Saved: ${confirms.length > 1 ? `${counted(confirms.length, "decision")} confirmed` : one}.`);
}

export const confirm = (decision) => send([agreement(decision)], decision.stores).catch((failure) => toast(excuse(failure), true));

export function change(decision) {
  const kinds = decision.stores ? ["order"] : kindsOf(decision);
  const next = decision.stores ? "Enter what is really ordered. To change a shipment, open its store." : "Enter what is really done.";
  const isShort = ({ ship = 0, express = 0 }) => decision.available != null && Number(ship) + Number(express) > Math.max(decision.available, 0);
  ask({
    title: "Change the decision",
    text: [subject(decision), `. It said to ${inWords(decision)}. ${next}`],
    fields: kinds.map((what) => unitsField(NAMES[what], what, standing(decision, what))),
    action: "Save",
    send: (values) => send([request(decision, kinds, (what) => Number(values[what]))]),
    warn: (values) => (isShort(values) ? `By the books, only ${number(Math.max(decision.available, 0))} could be shipped.` : ""),
  });
}

export function cancel(decision) {
  const nothing = decision.store ? "shipped" : `shipped${decision.stores ? " to any store," : ""} or ordered`;
  ask({
    title: "Cancel the decision?",
    text: [subject(decision), `. Nothing is ${nothing} for it, and the next decision allows for that.`],
    action: "Cancel the decision",
    send: () => send([request(decision, kindsOf(decision), () => 0)], decision.stores),
  });
}

export function confirmAll(decisions, which = "in the present list") {
  const sums = Object.fromEntries(kindsOf(decisions[0]).map((what) => [what, decisions.reduce((sum, each) => sum + standing(each, what), 0)]));
  ask({
    title: `Confirm ${counted(decisions.length, "decision")}?`,
    text: `These are all ${which} that are not confirmed yet. Together they ${inWords(sums)} units.`,
    action: "Confirm them",
    send: () => sendInBatches(batchesOf(decisions)),
  });
}

function batchesOf(decisions) {
  const batches = [];
  let room = 0;
  for (const decision of decisions) {
    if (decision.answer.open > room) {
      batches.push([]);
      room = BATCH;
    }
    room -= decision.answer.open;
    batches.at(-1).push(agreement(decision));
  }
  return batches;
}

async function sendInBatches(batches) {
  let saved = 0;
  for (const batch of batches) {
    await send(batch, !batch[0].store).catch((failure) => {
      if (saved) failure.message += `. The first ${number(saved)} were confirmed before that`;
      throw failure;
    });
    saved += batch.length;
    if (batches.length > 1) toast(`Saved: ${number(saved)} of ${number(batches.flat().length)} decisions confirmed.`);
  }
}
