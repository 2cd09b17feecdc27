// Which view is shown, and keeping it fresh. The address after # holds the view, the product and the store.

import "./report.js";
import { showActivity } from "./activity.js";
import { showCounts } from "./counts.js";
import { $, html, showAnew } from "./dom.js";
import { offerChanges, showTag } from "./events.js";
import { showLegs } from "./legs.js";
import { markSelected, showPlan, showSubtitle } from "./list.js";
import { showProduct } from "./product.js";
import { showReaders } from "./readers.js";
import { showReasons, showRecords } from "./rejects.js";
import { get } from "./service.js";
import { showStores } from "./stores.js";
import { setZone } from "./times.js";
import { showUploads } from "./uploads.js";

const EVERY = 2000; // milliseconds
// These change only with the plan. The others are loaded at each look at the service.
const OF_THE_PLAN = { decisions: showDecision, stores: showStores, counts: showCounts };
const LIVE = {
  uploads: showUploads,
  activity: showActivity,
  tags: showTag,
  readers: () => {},
  rejects: (place, status) => showRecords(status.rejects, place.get("reason")),
};

let stamp, plan; // of the plan that is shown
let product; // stays as it is when the list changes, so that Confirm never comes to mean another
let heard; // when the service last answered
let listScroll = 0;

const place = () => new URLSearchParams(location.hash.slice(1));
const view = () => Object.keys({ ...OF_THE_PLAN, ...LIVE }).find((name) => name === place().get("view")) ?? "decisions";

async function showDecision(place) {
  product = place.get("product") ?? product;
  markSelected(product);
  offerChanges(product);
  if (product !== undefined) await showProduct(product, place.has("product") ? place.get("store") : null);
}

function navigate() {
  for (const link of document.querySelectorAll("nav a")) {
    $(link.dataset.view).hidden = link.dataset.view !== view();
    link.ariaCurrent = link.dataset.view === view() ? "page" : null;
  }
  if ($(view()).dataset.openedBy) turn($(view()), place().has($(view()).dataset.openedBy));
  if (plan) OF_THE_PLAN[view()]?.(place(), plan).catch(complain);
  refresh();
}

/** A narrow screen has room for the list or for one of its entries. */
function turn(section, isOpen) {
  const wasOpen = section.classList.contains("opened");
  if (isOpen && !wasOpen) listScroll = scrollY;
  section.classList.toggle("opened", isOpen);
  const [detail, isNarrow] = [section.querySelector(".detail"), getComputedStyle(section.querySelector(".back")).display !== "none"];
  if (isNarrow && (isOpen || wasOpen)) {
    (isOpen ? detail.querySelector("h2") : section.querySelector(".list [aria-current]"))?.focus({ preventScroll: true });
    scrollTo(0, isOpen ? 0 : listScroll);
  } else if (isOpen && detail.getBoundingClientRect().top < 0) {
    scrollBy(0, detail.getBoundingClientRect().top - 16);
  }
}

async function load() {
  const status = await get("page/status");
  setZone(status.zone);
  if (status.stamp !== stamp) {
    plan = await get("page/plan");
    const first = showPlan(plan);
    product ??= first;
    showLegs(plan);
    showSubtitle(status.due);
    await OF_THE_PLAN[view()]?.(place(), plan);
    stamp = status.stamp;
  }
  showSubtitle(status.due);
  showReaders(status);
  showReasons(status.rejects, place().get("reason"));
  await LIVE[view()]?.(place(), status);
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
