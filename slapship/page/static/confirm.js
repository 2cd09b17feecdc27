// Confirming, changing and cancelling. A decision here has product, period, ship, order and confirmed.

import { $, counted, html, number, show, toast } from "./dom.js";
import { post } from "./service.js";

const BOTH = ["ship", "order"];

/** The quantity that holds: the one confirmed, or else the one decided. */
export const standing = (decision, what) => decision.confirmed[what] ?? decision[what];

export const isOpen = (decision) => BOTH.some((what) => decision[what] > 0 && decision.confirmed[what] === null);

export function answerOf(decision) {
  if (BOTH.every((what) => decision.confirmed[what] === null)) return null;
  if (BOTH.every((what) => standing(decision, what) === decision[what])) {
    return isOpen(decision) ? { word: "Partly confirmed", tone: "info" } : { word: "Confirmed", tone: "good" };
  }
  return BOTH.some((what) => standing(decision, what)) ? { word: "Changed", tone: "info" } : { word: "Cancelled", tone: "plain" };
}

const asItStands = (decision) => ({
  product: decision.product,
  period: decision.period,
  ship: standing(decision, "ship"),
  order: standing(decision, "order"),
});

// Plain agreement must not undo a change that somebody else has just made.
const agreement = (decision) => ({ ...asItStands(decision), replaces: false });

const inWords = ({ ship, order }) => `ship ${number(ship)} and order ${number(order)}`;
const named = (decision) => [html("bdi", {}, decision.product), `, ${decision.title}`];

async function send(confirms) {
  await post("page/confirm", {}, confirms);
  const [first] = confirms;
  toast(confirms.length > 1 ? `Saved: ${counted(confirms.length, "decision")} confirmed.` : `Saved: ${inWords(first)} of ${first.product}.`);
}

// Without a clear refusal it may have been stored all the same.
const excuse = (failure) =>
  failure.status >= 400 && failure.status < 500
    ? `Not saved: ${failure.message}.`
    : `It may not be saved: ${failure.message}. Sending it again does no harm.`;

export const confirm = (decision) => send([agreement(decision)]).catch((failure) => toast(excuse(failure), true));

export function change(decision) {
  const { ship, order } = form.elements;
  [ship.value, order.value] = BOTH.map((what) => standing(decision, what));
  ask("Change the decision", [named(decision), `. It said to ${inWords(decision)}. Enter what is really shipped and ordered.`], "Save",
    () => [{ ...asItStands(decision), ship: Number(ship.value), order: Number(order.value) }], true);
  form.oninput = () => {
    const isShort = decision.available !== null && Number(ship.value) > decision.available;
    $("dialog-notice").textContent = isShort ? `By the books, only ${number(decision.available)} could be shipped.` : "";
  };
  ship.select();
}

export function cancel(decision) {
  ask("Cancel the decision?", [named(decision), ". Nothing is shipped or ordered for it, and the next decision allows for that."],
    "Cancel the decision", () => [{ ...asItStands(decision), ship: 0, order: 0 }]);
}

export function confirmAll(decisions) {
  const confirms = decisions.map(agreement);
  const [ship, order] = BOTH.map((what) => confirms.reduce((sum, each) => sum + each[what], 0));
  const text = `These are all in the present list that are not confirmed yet. Together they ${inWords({ ship, order })} units.`;
  ask(`Confirm ${counted(confirms.length, "decision")}?`, text, "Confirm them", () => confirms);
}

const form = $("dialog").querySelector("form");

/** What is sent was settled when the dialog opened, whatever has been decided since. */
function ask(title, text, action, confirms, hasFields = false) {
  $("dialog-title").textContent = title;
  show($("dialog-text"), text);
  $("dialog-send").textContent = action;
  $("dialog-notice").textContent = "";
  $("dialog-fields").hidden = $("dialog-fields").disabled = !hasFields;
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    try {
      await send(confirms());
      $("dialog").close();
    } catch (failure) {
      if ($("dialog").open) $("dialog-notice").textContent = excuse(failure);
      else toast(excuse(failure), true);
    }
    form.ariaBusy = null;
  };
  $("dialog").showModal();
}

$("dialog-back").addEventListener("click", () => $("dialog").close());
