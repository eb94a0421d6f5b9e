// The service's routes.

export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

async function call(path, options, patience_ms) {
  const answer = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(patience_ms) });
  // An answer that is cut short fails here, as a lost link does.
  if (answer.ok) return answer.status === 204 ? null : answer.json();
  const body = await answer.json().catch(() => null);
  throw new Refusal(answer.status, body?.detail ?? `the service answers ${answer.status}`);
}

export function query(values) {
  const pairs = Object.entries(values).flatMap(([key, each]) => [each].flat().map((one) => [key, one]));
  return `?${new URLSearchParams(pairs)}`;
}

export const get = (path, patience_ms = 15000) => call(path, {}, patience_ms);

export function post(path, body = {}) {
  const headers = { "Content-Type": "application/json", "X-Requested-With": "console" };
  return call(path, { method: "POST", headers, body: JSON.stringify(body) }, 30000);
}

export const route = (...parts) => parts.map(encodeURIComponent).join("/");
