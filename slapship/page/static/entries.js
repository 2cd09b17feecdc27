// Entering a count, and marking a one-off.

import { ask, choice, field, unitsField } from "./dialog.js";
import { counted, named, number, toast } from "./dom.js";
import { post } from "./service.js";

const entered = new Map(); // counts that the next decision will be the first to show

const keyOf = (...parts) => JSON.stringify(parts);

export const enteredCount = (product, installation, period) => entered.get(keyOf(product, installation, period));

/** `places` each have a name and the units on their books. The last is offered first. */
export function enterCount({ product, period }, places) {
  const placeOf = (values) => places.find((each) => each.name === values.installation) ?? places.at(-1);
  const options = places.map(({ name, units }) => [name, `${name} (books: ${number(units)})`]);
  const warn = (values) => {
    const { units } = placeOf(values);
    return Number(values.quantity) > 1000 + 20 * Math.abs(units) ? `The books have only ${number(units)}. Is this a slip?` : "";
  };
  async function send(values) {
    const [installation, quantity] = [placeOf(values).name, Number(values.quantity)];
    entered.set(keyOf(product, installation, period), quantity);
    await post("page/count", { name: `Count of ${product} in ${installation}` }, { product, installation, quantity, time: values.time ? `${values.time}:00` : null }).catch((failure) => {
      entered.delete(keyOf(product, installation, period));
      throw failure;
    });
    toast(`Saved: ${counted(quantity, "unit")} of ${product} in ${installation}. The next decision counts on it.`);
  }
  ask({
    title: "Enter a count",
    text: [named(product), places.length === 1 && [" in ", named(places[0].name)], ". Count all of it, with the back room. It replaces the books."],
    fields: [
      places.length > 1 && choice("Where", "installation", options, places.at(-1).name),
      unitsField("Units found", "quantity"),
      field("When, if not just now", "time", { type: "datetime-local" }),
    ],
    action: "Save the count",
    send,
    warn,
  });
}

/** `periods` each have a period, a title, and what was sold if that is known. The largest is offered first. */
export function markOneOff({ product, store, unit }, periods, isImplausible) {
  const largest = periods.reduce((most, each) => ((each.sold ?? 0) >= (most.sold ?? 0) ? each : most));
  const options = periods.map(({ period, title, sold }) => [period, sold == null ? title : `${title}: ${number(sold)} sold`]).reverse();
  async function send(values) {
    await post("page/one-off", { name: `One-off of ${product}${store ? ` in ${store}` : ""}` }, { product, store, period: Number(values.period) });
    toast(`Saved: a one-off of ${product}. The next forecast leaves it out.`);
  }
  ask({
    title: "Mark a one-off",
    text: [named(product), store && [" in ", named(store)], `. That ${unit}'s sales are true, but will not come again. They stay on the books and leave the forecast.`],
    fields: [choice(`Which ${unit}`, "period", options, largest.period)],
    action: "Mark it",
    send,
    warn: () => (isImplausible ? "A sale that looked too large to be true will then count in full, and may be ordered for." : ""),
  });
}
