// A list that the service searches and ranks, as it may be too long to send whole.

import { html, number, showAnew, toast } from "./dom.js";
import { get } from "./service.js";

const TYPING = 120; // milliseconds

let edits = 0; // a row may show what was entered here, of which the service says nothing yet
addEventListener("posted", () => edits++);

/** Adds the list to `parent`. Returns a function that loads it for some parameters, and gives its rows. */
export function paged(parent, { path, things, searchBy, size = 50, none, draw }) {
  let parameters, typing;
  let [limit, requests] = [size, 0];
  const search = html("input", { type: "search", placeholder: searchBy, "aria-label": `Search by ${searchBy}`, autocomplete: "off", spellcheck: "false" });
  const [sheet, status] = [html("div", { class: "sheet" }), html("span", { role: "status" })];
  const more = html("button", { type: "button", hidden: "" }, "Show more");
  const tools = html("div", { class: "tools" }, search);
  parent.append(tools, sheet, html("div", { class: "foot" }, status, more));

  async function load() {
    const request = ++requests;
    const { total, rows } = await get(path, { ...parameters, search: search.value, limit });
    if (request !== requests) return rows;
    showAnew(sheet, [rows, parameters, location.hash, edits], () => rows.length > 0 && draw(rows));
    const all = `${number(total)} ${things[total === 1 ? 0 : 1]}`;
    status.textContent = !total ? (search.value ? "Nothing matches." : none) : total > rows.length ? `${number(rows.length)} of ${all}` : all;
    more.hidden = total <= rows.length;
    tools.hidden = !search.value && total <= 8;
    return rows;
  }

  function reload(rows) {
    limit = rows;
    load().catch((failure) => toast(`The list is not up to date: ${failure.message}.`, true));
  }

  more.addEventListener("click", () => reload(limit + Math.max(size, 50)));
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(reload, TYPING, size);
  });
  sheet.addEventListener("click", ({ target }) => target.closest("a, button") || target.closest("tbody tr")?.querySelector("a")?.click());
  return (wanted = {}) => {
    if (JSON.stringify(wanted) !== JSON.stringify(parameters)) [search.value, limit] = ["", size];
    parameters = wanted;
    return load();
  };
}
