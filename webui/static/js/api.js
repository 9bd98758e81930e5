// Talking to the box.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

function cutOff(error, signal) {
  throw signal?.aborted
    ? error
    : new Refusal(0, "The box does not answer. Check the Wi-Fi and the box's power.");
}

export const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

/** The reply. Asks again for as long as the box says that others are being served. */
export async function ask(method, path, { body, signal, limitS, onWait } = {}) {
  for (;;) {
    const reply = await once(method, path, body, signal, limitS);
    if (reply.ok) return reply;
    const { error } = await reply
      .json()
      .catch(() => ({ error: `The box answered ${reply.status}.` }));
    if (reply.status !== 503 || limitS) throw new Refusal(reply.status, error);
    onWait?.(error);
    await sleep(Number(reply.headers.get("Retry-After") ?? 1) * (0.5 + Math.random()));
  }
}

async function once(method, path, body, signal, limitS) {
  const isJson = body && !(body instanceof FormData);
  const timer = new AbortController();
  if (limitS) setTimeout(() => timer.abort(), 1000 * limitS);
  try {
    return await fetch(path, {
      method,
      signal: limitS ? timer.signal : signal,
      headers: isJson ? { "Content-Type": "application/json" } : {},
      body: isJson ? JSON.stringify(body) : body,
    });
  } catch (error) {
    return cutOff(error, signal);
  }
}

export async function send(method, path, body, options) {
  const reply = await ask(method, path, { body, ...options });
  return reply.json().catch((error) => cutOff(error, options?.signal));
}

export const get = (path, options) => send("GET", path, undefined, options);

export const runPath = (id, tail = "") => `/api/runs/${encodeURIComponent(id)}${tail}`;

export const presetPath = (name, tail = "") => `/api/presets/${encodeURIComponent(name)}${tail}`;

/** Calls `work` again and again until `signal` ends it, resting while the page is hidden. */
export async function repeat(work, pauseS, signal) {
  while (!signal?.aborted) {
    try {
      if (!document.hidden) await work();
    } catch (error) {
      // The top bar tells of a lost connection; the next round tries again.
      if (!(error instanceof Refusal) && error.name !== "AbortError") throw error;
    }
    await sleep(pauseS());
  }
}

/** Gives each call a signal that the next call, or the view's end, aborts. */
export function latestOnly(viewSignal) {
  let current;
  viewSignal.addEventListener("abort", () => current?.abort());
  return () => {
    current?.abort();
    current = new AbortController();
    return current.signal;
  };
}
