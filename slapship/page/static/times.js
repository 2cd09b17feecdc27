// Instants in the chain's time zone, which may not be the browser's.

let timeZone = "UTC";

export const setZone = (name) => (timeZone = name);

const inZone = (instant, options) => new Date(instant).toLocaleString("en-GB", { timeZone, day: "numeric", month: "short", ...options });

export const daysOf = (first, last) => [...new Set([first, last].map((instant) => inZone(instant, { year: "numeric" })))].join(" to ");

export const timeOf = (instant) => inZone(instant, { weekday: "short", hour: "2-digit", minute: "2-digit" });
