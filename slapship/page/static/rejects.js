// What was set aside, and why.

import { $, address, counted, html, named, number, showAnew, toast } from "./dom.js";
import { get, post } from "./service.js";

const inWords = (reason) => reason.charAt(0).toUpperCase() + reason.slice(1).replaceAll("_", " ").replace("epc", "EPC");

export function showReasons(reasons, chosen) {
  const total = reasons.reduce((sum, each) => sum + each.count, 0);
  $("rejects-badge").hidden = !total;
  $("rejects-badge").textContent = number(total);
  showAnew($("reasons"), [reasons, chosen], () => total
    ? html("ul", { class: "reasons" }, reasons.map((each) => line(each, each.reason === chosen)))
    : html("div", { class: "empty" }, html("h2", {}, "Nothing is set aside"), html("p", {}, "Every record that came in could be used.")));
}

function line({ reason, count, advice, again }, isChosen) {
  const href = address(isChosen ? { view: "rejects" } : { view: "rejects", reason });
  return html("li", {},
    html("b", {}, number(count)),
    html("div", {}, html("a", { href, "data-key": reason, "aria-current": isChosen && "true" }, inWords(reason)), html("p", {}, advice)),
    again && html("button", { type: "button", "data-key": `again ${reason}`, click: () => takeAgain(reason) }, "Take in again"));
}

async function takeAgain(reason) {
  toast("Taking them in again…");
  try {
    const summary = await post("v1/rejects/resend", { reason });
    toast(`${counted(summary.accepted, "event")} taken in; ${number(summary.set_aside)} still set aside.`);
  } catch (failure) {
    toast(`They were not all taken in: ${failure.message}.`, true);
  }
}

export async function showRecords(reasons, chosen) {
  const reason = reasons.some((each) => each.reason === chosen) ? chosen : "";
  const records = reasons.length ? await get("page/rejects", { reason }) : [];
  $("records").hidden = !records.length;
  showAnew($("records"), [records, reason], () => [
    html("h2", {}, reason ? `The newest: ${inWords(reason)}` : "The newest"),
    html("ul", { class: "records" }, records.map((each) => html("li", {},
      html("p", { dir: "auto" }, each.message),
      html("small", {}, `${inWords(each.reason)} · ${each.time} · `, named(each.origin)),
      each.record && html("code", {}, each.record)))),
  ]);
}
