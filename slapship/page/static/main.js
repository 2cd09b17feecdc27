// Which view is shown, and keeping it fresh. The address after # holds the view and the product.

import { $, html, showAnew } from "./dom.js";
import { markSelected, showPlan, showSubtitle } from "./list.js";
import { showProduct } from "./product.js";
import { showReaders } from "./readers.js";
import { showReasons, showRecords } from "./rejects.js";
import { get } from "./service.js";

const EVERY = 2000; // milliseconds
const VIEWS = ["decisions", "readers", "rejects"];

let stamp; // of the plan that is shown
let product; // stays as it is when the list changes, so that Confirm never comes to mean another
let heard; // when the service last answered
let listScroll = 0;

const place = () => new URLSearchParams(location.hash.slice(1));
const view = () => VIEWS.find((name) => name === place().get("view")) ?? VIEWS[0];
const isNarrow = () => getComputedStyle($("back")).display !== "none";

function navigate() {
  for (const link of document.querySelectorAll("nav a")) {
    $(link.dataset.view).hidden = link.dataset.view !== view();
    link.ariaCurrent = link.dataset.view === view() ? "page" : null;
  }
  const wasOpen = $("decisions").classList.contains("opened");
  const isOpen = place().has("product");
  if (isOpen && !wasOpen) listScroll = scrollY;
  $("decisions").classList.toggle("opened", isOpen);
  product = place().get("product") ?? product;
  markSelected(product);
  if (product !== undefined) showProduct(product).catch(complain);
  if (isOpen !== wasOpen && isNarrow()) {
    (isOpen ? $("product-name") : document.querySelector("#rows [aria-current]"))?.focus({ preventScroll: true });
    scrollTo(0, isOpen ? 0 : listScroll);
  }
  refresh();
}

async function load() {
  const status = await get("page/status");
  if (status.stamp !== stamp) {
    const first = showPlan(await get("page/plan"));
    product ??= first;
    markSelected(product);
    if (product !== undefined) await showProduct(product);
    stamp = status.stamp;
  }
  showSubtitle(status.due);
  showReaders(status);
  showReasons(status.rejects, place().get("reason"));
  if (view() === "rejects") await showRecords(status.rejects, place().get("reason"));
  heard = new Date();
  report(true, status.warnings);
}

function complain(failure) {
  stamp = undefined;
  const age = heard ? ` What you see is from ${heard.toLocaleTimeString()}.` : "";
  const next = failure.status === 401 ? "Reload the page to sign in." : "Trying again.";
  report(false, [`Not up to date: ${failure.message}.${age} ${next}`]);
}

function report(isLive, warnings) {
  $("pulse").textContent = isLive ? "Live" : "Offline";
  $("pulse").className = isLive ? "pulse live" : "pulse lost";
  showAnew($("notices"), warnings, () => warnings.map((text) => html("p", { class: "notice" }, text)));
}

let timer, isLoading, isWanted;

/** One load at a time, so that an old answer cannot overtake a new one. */
async function refresh() {
  isWanted = true;
  if (isLoading) return;
  clearTimeout(timer);
  isLoading = true;
  while (isWanted) {
    isWanted = false;
    await load().catch(complain);
  }
  isLoading = false;
  timer = setTimeout(() => document.hidden || refresh(), EVERY);
}

addEventListener("hashchange", navigate);
addEventListener("posted", () => {
  stamp = undefined;
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
navigate();
