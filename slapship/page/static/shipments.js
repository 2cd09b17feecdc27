// A table of shipments: of one product to its stores, or of one store's products.

import { answerChip, quantity } from "./confirm.js";
import { columns, html, link, number, onShelf, riskChip, roughly } from "./dom.js";

const LIMITS = {
  stock: "main is short",
  closed: "closed today",
  multiple: "whole packs",
  short_delivery: "not all arrives",
  not_selling: "may have stopped selling",
};

function difference({ limit, need, ship, express }) {
  if (!limit || need <= ship + express) return false;
  return html("small", { class: limit === "stock" && "warn" }, `Needs ${number(need)}: ${LIMITS[limit] ?? limit}`);
}

/** `by` is "store" or "product": what tells the rows apart. */
export const shipmentTable = (rows, by) => columns(rows,
  [by === "store" ? "Store" : "Product", (row) => [link({ product: row.product, store: row.store }, row[by]), " ", answerChip(row), difference(row)]],
  ["#Ship", (row) => quantity(row, "ship")],
  rows.some((row) => row.express !== null) && ["#Express", (row) => quantity(row, "express")],
  ["~#In store", (row) => onShelf(row.books, row.estimate)],
  rows.some((row) => row.lost_sales !== null) && ["~#Lost sales", (row) => (row.lost_sales ? `≈${roughly(row.lost_sales)}` : "–")],
  ["#Risk", (row) => riskChip(row.risk)]);
