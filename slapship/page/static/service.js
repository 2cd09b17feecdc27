// Talking to the service. Paths are relative, so the page also works under a proxy's prefix.

const PATIENCE = 60_000; // milliseconds
const BASE = location.origin + location.pathname; // fetch refuses an address that holds a password

class Failure extends Error {
  /** `status` is 0 if no answer came. */
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

async function call(path, parameters, options) {
  const url = new URL(path, BASE);
  url.search = new URLSearchParams(parameters);
  let reply;
  try {
    reply = await fetch(url, options);
    if (reply.ok) return await reply.json();
  } catch {
    throw new Failure("the service does not answer");
  }
  const problem = await reply.json().catch(() => ({}));
  throw new Failure(problem.detail ?? `the service answered ${reply.status}`, reply.status);
}

export const get = (path, parameters = {}) => call(path, parameters, { signal: AbortSignal.timeout(PATIENCE) });

const sent = (body, headers) => (body instanceof ArrayBuffer
  ? { method: "POST", headers, body }
  : { method: "POST", headers: { "Content-Type": "application/json", ...headers }, body: JSON.stringify(body) });

/** Sends something that changes nothing. */
export const peek = (path, parameters, body) => call(path, parameters, sent(body));

/** `body` is a file's bytes, or else goes as JSON. Whatever comes of it, the page then looks at what the service holds. */
export const post = (path, parameters, body, headers) =>
  call(path, parameters, sent(body, headers)).finally(() => dispatchEvent(new Event("posted")));

/** What is not there gives undefined. */
export const orNothing = (answer) => answer.catch((failure) => {
  if (failure.status !== 404) throw failure;
});
