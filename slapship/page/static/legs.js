// Legs that hold goods up, each once, and the planner's word on a stoppage.

import { ask, choice, field } from "./dialog.js";
import { $, counted, html, link, named, number, showAnew, toast } from "./dom.js";
import { get, post } from "./service.js";

export function showLegs({ legs, unit, stores }) {
  showAnew($("legs"), legs, () => legs.map((leg) => html("div", { class: "notice leg" },
    html("div", {},
      html("p", {}, html("b", {}, named(leg.name), ` is ${leg.state}`), ` ${span(leg)}. `, heldUp(leg, unit)),
      html("p", {}, runningShort(leg, stores > 1))),
    html("div", { class: "actions" },
      html("button", { type: "button", "data-key": `close ${leg.leg}`, click: () => reportStoppage(leg) }, "Closed until…"),
      leg.state !== "closed" && html("button", { type: "button", "data-key": `once ${leg.leg}`, click: () => reportStoppage(leg, true) }, "One-off…")))));
}

const span = ({ since, until }) => [since && `since ${since}`, until && `until ${until}`].filter(Boolean).join(" and ");

const heldUp = ({ units, products, delay }, unit) =>
  `It holds up ${counted(units, "unit")} of ${counted(products, "product")}${delay >= 0.5 ? `, by about ${counted(Math.round(delay), unit)}` : ""}.`;

/** With one store, it is products that run short. */
function runningShort({ short, more }, isNetwork) {
  if (!short.length) return "Nothing is likely to run short before a new shipment can arrive.";
  const links = short.map((name, place) => [place > 0 && ", ", link(isNetwork ? { view: "stores", store: name } : { product: name }, name)]);
  return ["Likely to run short: ", links, more > 0 && ` and ${number(more)} more`, "."];
}

async function reportStoppage(leg, isOver = false) {
  const choices = await get("page/legs").catch((failure) => toast(`The legs cannot be listed: ${failure.message}.`, true));
  if (!choices) return;
  const date = (label, name, value) => field(label, name, { type: "date", value, required: "" });
  ask({
    title: isOver ? "Mark a stoppage as a one-off" : "Report a stoppage",
    text: "Nothing comes out of the leg between these dates, which may be past. Decisions allow for it, and it sets no later level.",
    fields: [
      choice("Leg", "leg", choices.legs, leg?.leg),
      date("First day stopped", "since", leg?.began ?? choices.today),
      date("Goods move again on", "until", isOver ? choices.today : undefined),
    ],
    action: "Save",
    send: async (values) => {
      await post("page/stoppage", { name: `Stoppage of ${values.leg} until ${values.until}` }, values);
      toast("Saved. The next decision allows for it.");
    },
  });
}

$("stoppage").addEventListener("click", () => reportStoppage());
