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

/** A heading that starts with # is that of a column of numbers. */
export function table(headings, rows) {
  const kind = (column) => headings[column].startsWith("#") && "number";
  const heading = (text, column) => html("th", { scope: "col", class: kind(column) }, text.replace(/^#/, ""));
  return html("table", {},
    html("thead", {}, html("tr", {}, headings.map(heading))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell, column) => html("td", { class: kind(column) }, cell))))));
}

export const chip = (tone, text) => html("span", { class: `chip ${tone}` }, text);

const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });

export const number = (value) => (typeof value === "number" ? numbers.format(value).replace("-", "−") : value);

export const counted = (count, thing) => `${number(count)} ${thing}${count === 1 ? "" : "s"}`;

export function percent(chance) {
  if (chance < 0.005) return "<1%";
  return chance >= 0.995 ? ">99%" : `${Math.round(chance * 100)}%`;
}

export const riskTone = (chance) => (chance >= 0.5 ? "bad" : chance >= 0.1 ? "warn" : "calm");

let fading;

/** Good news fades. Bad news stays until it is clicked or there is other news. */
export function toast(text, failed = false) {
  clearTimeout(fading);
  $("toast").className = failed ? "toast failed" : "toast";
  $("toast").textContent = text;
  $("toast").onclick = () => toast("");
  if (text && !failed) fading = setTimeout(toast, 6000, "");
}
