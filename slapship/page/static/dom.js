// Building the page. A string only ever becomes a text node or an attribute's value.

export const $ = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child !== false && child != null);

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces what `parent` holds. The keyboard's focus passes to the new element with the same data-key. */
export function show(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...present(children));
  if (key) [...parent.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus({ preventScroll: true });
}

const shown = new WeakMap();

/** As `show`, but only when `data` has changed, so that a selection stays and a screen reader keeps quiet. */
export function showAnew(parent, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(parent) !== text) show(parent, build(data));
  shown.set(parent, text);
}

/** A heading that starts with # is that of a column of numbers. With ~ in front, a narrow screen leaves it out. */
export function table(headings, rows) {
  const kinds = headings.map((text) => [/^~?#/.test(text) && "number", text.startsWith("~") && "wide"].filter(Boolean).join(" ") || false);
  const heading = (text, column) => html("th", { scope: "col", class: kinds[column] }, text.replace(/^~?#?/, ""));
  return html("table", {},
    html("thead", {}, html("tr", {}, headings.map(heading))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell, column) => html("td", { class: kinds[column] }, cell))))));
}

/** As `table`. Each column is a heading and what it shows of a row, or false to leave it out. */
export function columns(rows, ...wanted) {
  const kept = wanted.filter(Boolean);
  return table(kept.map(([heading]) => heading), rows.map((row) => kept.map(([, cell]) => cell(row))));
}

/** The address after # says what is shown. */
export const address = (place) => `#${new URLSearchParams(place)}`;

export const link = (place, text, attributes = {}) =>
  html("a", { href: address(place), "data-key": address(place), dir: "auto", ...attributes }, text);

export const named = (text) => html("bdi", {}, text);

export const faint = (text) => html("p", { class: "faint" }, text);

export const chip = (tone, text) => html("span", { class: `chip ${tone}` }, text);

const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });

export const number = (value) => (typeof value === "number" ? numbers.format(value).replace(/^-0$/, "0").replace("-", "−") : value);

export const counted = (count, thing) => `${number(count)} ${thing}${count === 1 ? "" : "s"}`;

export function percent(chance) {
  if (chance < 0.005) return "<1%";
  return chance >= 0.995 ? ">99%" : `${Math.round(chance * 100)}%`;
}

export const riskTone = (chance) => (chance >= 0.5 ? "bad" : chance >= 0.1 ? "warn" : "calm");

export const riskChip = (chance) => (chance === null ? "–" : chip(riskTone(chance), percent(chance)));

/** An estimate has no more digits than it deserves. */
export const roughly = (value) => number(Math.abs(value) < 3 ? Math.round(value * 10) / 10 : Math.round(value));

/** A shelf's stock: its estimate if the books are in doubt. */
export const onShelf = (books, estimate) =>
  estimate === null ? number(books) : html("span", { title: `An estimate. The books have ${number(books)}.` }, `≈${roughly(estimate)}`);

let fading;

/** Good news fades. Bad news stays until it is clicked or there is other news. */
export function toast(text, failed = false) {
  clearTimeout(fading);
  $("toast").className = failed ? "toast failed" : "toast";
  $("toast").textContent = text;
  $("toast").onclick = () => toast("");
  if (text && !failed) fading = setTimeout(toast, 6000, "");
}
