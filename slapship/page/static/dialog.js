// The one dialog: it asks, sends, and stays open to say why if that failed.

import { $, html, show, toast } from "./dom.js";

const form = $("dialog").querySelector("form");

export const field = (label, name, attributes = {}) =>
  html("label", {}, label, " ", html("input", { name, autocomplete: "off", ...attributes }));

export const unitsField = (label, name, value) =>
  field(label, name, { value, inputmode: "numeric", pattern: "\\s*\\d{1,9}\\s*", title: "A whole number of units", required: "" });

/** Each option is a value and its text. */
export const choice = (label, name, options, chosen) => html("label", {}, label, " ",
  html("select", { name }, options.map(([value, text]) => html("option", { value, selected: value === chosen && "" }, text))));

// Without a clear refusal it may have been stored all the same.
export const excuse = (failure) =>
  failure.status >= 400 && failure.status < 500
    ? `Not saved: ${failure.message}.`
    : `It may not be saved: ${failure.message}. Sending it again does no harm.`;

/** `send` and `warn` get the fields' values by name. What else is sent was settled when the dialog opened. */
export function ask({ title, text, fields = [], action, send, warn = () => "" }) {
  const values = () => Object.fromEntries(new FormData(form));
  $("dialog-title").textContent = title;
  show($("dialog-text"), text);
  show($("dialog-fields"), fields);
  $("dialog-send").textContent = action;
  $("dialog-notice").textContent = warn(values());
  form.oninput = () => ($("dialog-notice").textContent = warn(values()));
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    try {
      await send(values());
      $("dialog").close();
    } catch (failure) {
      if ($("dialog").open) $("dialog-notice").textContent = excuse(failure);
      else toast(excuse(failure), true);
    }
    form.ariaBusy = null;
  };
  $("dialog").showModal();
  form.querySelector("input[inputmode]")?.select();
}

$("dialog-back").addEventListener("click", () => $("dialog").close());
