// How the readers and connections are doing.

import { $, chip, html, named, number, showAnew, table } from "./dom.js";

const card = (title, content) =>
  html("section", { class: "card scrolls", "aria-label": title, tabindex: 0, "data-key": title }, html("h2", {}, title), content);

export function showReaders({ readers, connections, read_rates, started, hears_all }) {
  const troubled = readers.filter((each) => each.faults.length).length + connections.filter((each) => !each.up || each.losses).length;
  $("readers-badge").hidden = !troubled;
  $("readers-badge").textContent = number(troubled);
  $("readers-note").textContent = hears_all
    ? `Since the service started, ${started}.`
    : `What this gateway has heard since it started, ${started}. Reads that go straight to Kafka show on the dashboard.`;
  showAnew($("reader-tables"), [readers, connections, read_rates], () => [
    card("Readers in the chain file", readers.length ? readerTable(readers, hears_all) : html("p", { class: "empty" }, "It lists none.")),
    connections.length > 0 && card("Connections", connectionTable(connections)),
    read_rates.length > 0 && card("Read rates", table(["Portal of", "#Share of passing tags that it reads"],
      read_rates.map(([name, rate]) => [named(name), `${(100 * rate).toFixed(1)}%`]))),
  ]);
}

function readerTable(readers, hearsAll) {
  const unheard = hearsAll ? "Not heard yet" : "Not heard here";
  const state = ({ faults, heard }) =>
    faults.length ? faults.map((fault) => chip("bad", fault)) : heard ? chip("good", "Working") : chip("plain", unheard);
  const troubledFirst = [...readers].sort((one, other) => other.faults.length - one.faults.length);
  return table(["Reader", "State", "Installation", "Last heard", "Last read", "#Reads"], troubledFirst.map((each) => [
    html("bdi", { class: "strong" }, each.reader),
    state(each),
    named(each.installations.join(", ")),
    each.heard ?? "–",
    each.last_read ?? "–",
    number(each.reads),
  ]));
}

function connectionTable(connections) {
  return table(["Connection", "State", "Kind", "Detail", "#Failures"], connections.map((each) => [
    html("bdi", { class: "strong" }, each.name),
    each.up ? chip("good", "Up") : chip("bad", "Down"),
    each.kind,
    named(each.losses ? `${each.detail}; ${each.warning}` : each.detail),
    number(each.failures),
  ]));
}
