// The uploads so far, and undoing one.

import { ask } from "./dialog.js";
import { $, chip, counted, html, named, number, showAnew, table, toast } from "./dom.js";
import { get, post } from "./service.js";
import { daysOf, timeOf } from "./times.js";

const LISTED = 100;

export const totalsTable = (totals) => table(["Kind", "#Events", "#Units"],
  Object.entries(totals).map(([kind, { events, units }]) => [kind, number(events), number(units)]));

const totalsInWords = (totals) =>
  Object.entries(totals).map(([kind, { events, units }]) => `${kind}: ${counted(events, "event")}${units ? `, ${counted(units, "unit")}` : ""}`).join("; ");

export async function showUploads() {
  const uploads = await get("v1/uploads", { limit: LISTED });
  showAnew($("upload-list"), uploads, () => (uploads.length
    ? html("ul", { class: "entries" }, uploads.map(line))
    : html("p", { class: "empty" }, "Nothing has been uploaded yet.")));
}

function line(upload) {
  const { name, time, sender, totals, first, last, set_aside, state, note } = upload;
  const days = first && daysOf(first, last);
  return html("li", {},
    html("div", {},
      html("p", {}, html("b", { dir: "auto" }, name), " ", state === "undone" && chip("plain", "Undone"), set_aside > 0 && chip("warn", `${number(set_aside)} set aside`)),
      html("p", {}, [totalsInWords(totals), days].filter(Boolean).join(" · ")),
      html("small", {}, timeOf(time), sender && [" · ", named(sender)], " · ", named(note))),
    state !== "undone" && html("button", { type: "button", "data-key": upload.id, "aria-label": `Undo ${name}`, click: () => undo(upload) }, "Undo…"));
}

function undo({ id, name, totals, state, note }) {
  const partly = state === "too_old";
  ask({
    title: partly ? "Undo what still can be?" : "Undo the upload?",
    text: [named(name), ` (${totalsInWords(totals)}). `, partly ? named(note) : "The next decision is made as if it had never come."],
    action: partly ? "Undo that part" : "Undo it",
    send: async () => {
      await post(`v1/uploads/${encodeURIComponent(id)}/undo`, partly ? { partly } : {});
      toast(`${partly ? "Partly undone" : "Undone"}: ${name}.`);
    },
  });
}
