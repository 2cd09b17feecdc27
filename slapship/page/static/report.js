// Sending a retailer's report: first how it is understood, and then, on the planner's word, for real.

import { excuse } from "./dialog.js";
import { $, counted, faint, html, named, number, show, table, toast } from "./dom.js";
import { peek, post } from "./service.js";
import { daysOf } from "./times.js";
import { totalsTable } from "./uploads.js";

let report; // its name, its bytes as they were previewed, and a key that makes a second try count once
let requests = 0;

const parameters = () => ({ name: report.name, ...($("report-date").value && { time: $("report-date").value }) });
const notice = (text) => html("p", { class: "notice", dir: "auto" }, text.replace(/ \(request \w+\)/, ""));

async function choose(files) {
  if (files.length > 1) return toast("One file at a time, please.", true);
  if (!files.length) return;
  const [file] = files;
  const request = ++requests;
  const bytes = await file.arrayBuffer().catch(() => toast(`${file.name} cannot be read.`, true));
  $("report-file").value = $("report-date").value = "";
  if (!bytes || request !== requests) return;
  report = { name: file.name, bytes };
  await preview();
}

async function preview() {
  const request = ++requests;
  report.key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  $("preview").hidden = false;
  $("accept").hidden = true;
  show($("preview-name"), named(report.name));
  show($("understood"), faint("Reading…"));
  const read = await peek("page/preview", parameters(), report.bytes).catch((failure) => ({ failure }));
  if (request !== requests) return;
  if (read.failure) return show($("understood"), notice(`It cannot be used: ${read.failure.message}.`));
  show($("understood"), read.accounts.map((each) => account(each, read.accounts.length > 1)), outcome(read));
  $("accept").hidden = !read.summary.accepted;
  $("accept").textContent = `Accept ${counted(read.summary.accepted, "event")}`;
}

function account({ name, layout, columns, left_out, totals }, isOneOfMany) {
  const leftOut = Object.entries(left_out).map(([why, rows]) => `${number(rows)} ${why}`).join(", ");
  return html("section", {},
    isOneOfMany && html("h3", {}, named(name)),
    layout && html("p", {}, "Layout: ", named(layout)),
    html("div", { class: "pair" },
      columns.length > 0 && table(["Column", "Read as"], columns.map((column) => column.map(named))),
      html("div", {}, totalsTable(totals), leftOut && html("small", {}, `Rows left out: ${leftOut}.`))));
}

function outcome({ summary: { accepted, reasons, warnings }, first, last }) {
  return [
    Object.values(reasons).map(({ count, origin, message }) => notice(`${number(count)} would be set aside. The first is ${origin}: ${message}.`)),
    warnings.map(notice),
    html("p", {}, accepted
      ? [first && ["It covers ", html("b", {}, daysOf(first, last)), ". "], "Hold that and the totals against the retailer's own. Nothing is stored until you accept."]
      : "It has nothing that can be used."),
  ];
}

function discard() {
  report = undefined;
  requests++;
  $("preview").hidden = true;
}

async function accept() {
  if ($("preview").ariaBusy) return;
  const sent = report;
  $("preview").ariaBusy = "true";
  try {
    const { accepted, set_aside } = await post("v1/events", parameters(), sent.bytes, { "Idempotency-Key": sent.key });
    toast(`Saved: ${counted(accepted, "event")}${set_aside ? `; ${number(set_aside)} set aside` : ""}. The next decision counts on them.`);
    if (report === sent) discard();
  } catch (failure) {
    toast(excuse(failure), true);
  }
  $("preview").ariaBusy = null;
}

$("report-file").addEventListener("change", ({ target }) => choose([...target.files]));
$("report-date").addEventListener("change", () => report && preview());
$("accept").addEventListener("click", accept);
$("discard").addEventListener("click", discard);
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  location.assign("#view=uploads");
  choose([...event.dataTransfer.files]);
});
