// The node's routes. EventSource cannot send a key in a header, so the stream is read with fetch.

const KEY = "crossfix.key";
// The node sends something at least every 5 s.
const SILENCE_MS = 15000;

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const storedKey = () => sessionStorage.getItem(KEY) ?? "";

export const storeKey = (key) => sessionStorage.setItem(KEY, key.trim());

export const networkPath = (network) => `v1/networks/${encodeURIComponent(network)}`;

export async function get(path, query = {}) {
  const search = new URLSearchParams(query);
  return (await request(`${path}?${search}`, AbortSignal.timeout(SILENCE_MS))).json();
}

export async function post(path, body, patience = SILENCE_MS) {
  const options = { method: "POST", body: JSON.stringify(body) };
  return (await request(path, AbortSignal.timeout(patience), options)).json();
}

/** With no time limit, since a whole history can be large. */
export const getFile = async (path) => (await request(path, null, { cache: "default" })).blob();

/** Calls `receive(name, body)` for each event, until the stream ends or falls silent. */
export async function listen(path, signal, receive) {
  const watchdog = new AbortController();
  const arm = () => setTimeout(() => watchdog.abort(), SILENCE_MS);
  let timer = arm();
  try {
    const response = await request(path, AbortSignal.any([signal, watchdog.signal]));
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(timer);
      timer = arm();
      const events = (rest + chunk.value).split("\n\n");
      rest = events.pop();
      for (const event of events) {
        const match = /^event: ([^\n]*)\ndata: (.*)$/s.exec(event);
        if (match) receive(match[1], JSON.parse(match[2]));
      }
    }
  } finally {
    clearTimeout(timer);
    watchdog.abort();
  }
}

async function request(path, signal, options = {}) {
  const headers = storedKey() ? { Authorization: `Bearer ${storedKey()}` } : {};
  const response = await fetch(path, { headers, signal, cache: "no-store", ...options });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.detail ?? `The node answered ${response.status}.`);
}
