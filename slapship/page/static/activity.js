// Who confirmed, changed or undid what.

import { $, html, link, named, showAnew } from "./dom.js";
import { get } from "./service.js";
import { timeOf } from "./times.js";

const LISTED = 200;

export const actionList = (actions, withLinks = false) => html("ul", { class: "entries" }, actions.map(({ time, who, what, product }) =>
  html("li", {}, html("div", {},
    html("p", { dir: "auto" }, what),
    html("small", {}, timeOf(time), " · ", named(who || "no name given"), withLinks && product && [" · ", link({ product }, product)])))));

export async function showActivity() {
  const actions = await get("v1/actions", { limit: LISTED });
  showAnew($("actions"), actions, () => (actions.length ? actionList(actions, true) : html("p", { class: "empty" }, "Nobody has done anything yet.")));
}
