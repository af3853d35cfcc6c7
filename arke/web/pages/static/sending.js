// Sending requests. Every POST has an Idempotency-Key, so that a form is safe to send twice.
//
// A route's key stays the same until its reply has arrived. The last one is also kept with the
// page's entry in the browser's history, where Back finds it.

import { root } from "./elements.js";

const silence = () => new Error("The server did not answer. What you entered is still here, and it is safe to send it again.");

export function refused(status, refusal) {
  if (refusal?.error) return Object.assign(new Error(refusal.message), { code: refusal.error, details: refusal.details });
  return status === 413 ? new Error("That is more than this site takes at once.") : silence();
}

export const randomId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(36)).join("-");

export const remember = (name, value) => history.replaceState({ ...history.state, [name]: value }, "");

export const isReturn = performance.getEntriesByType("navigation")[0]?.type === "back_forward";

/** By route, the key for the next request. A reload after a reply begins a new submission. */
let keys = new Map();
const recallKeys = (wanted) => (keys = new Map(Object.entries(history.state?.keys ?? {}).filter(([, key]) => wanted(key))));
recallKeys((key) => isReturn || !key.isAnswered);
addEventListener("pageshow", (event) => event.persisted && recallKeys(() => true));

/** `request` takes headers. It resolves to the reply, and to whether the server had it already. */
async function once(path, request) {
  const route = path.split("?")[0];
  const key = keys.get(route) ?? { id: randomId(), isAnswered: false };
  const keep = (kept) => remember("keys", { ...history.state?.keys, [route]: kept });
  keys.set(route, key);
  keep(key);
  try {
    const { reply, isReplayed } = await request({ "Idempotency-Key": key.id });
    keys.delete(route);
    keep({ ...key, isAnswered: true });
    if (isReplayed && key.isAnswered) dispatchEvent(new Event("replayed"));
    return reply;
  } catch (error) {
    if (error.code !== "IDEMPOTENCY_KEY_REUSED") throw error;
    // The form has changed since. Only someone who saw the first reply knows that this is a second.
    keys.delete(route);
    if (key.isAnswered) return once(path, request);
    throw error;
  }
}

/** Resolves to the reply. A refusal is thrown. */
export async function send(line, body) {
  const [method, path] = line.split(" ");
  const request = async (headers) => {
    const reply = await fetch(root + path, { method, body, headers }).catch(() => null);
    if (!reply?.ok) throw refused(reply?.status, await reply?.json().catch(() => null));
    await reply.clone().blob().catch(() => Promise.reject(silence())); // half a reply is none
    return { reply, isReplayed: reply.headers.has("Idempotent-Replayed") };
  };
  return method === "POST" ? once(path, request) : (await request({})).reply;
}

/** Posts a form, and resolves to the reply's JSON. `advance` is told the bytes sent, and their total. */
export function upload(path, body, advance, headers = {}) {
  return once(path, (more) => new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.upload.onprogress = ({ loaded, total }) => advance(loaded, total);
    request.onloadend = () => {
      if (![200, 202].includes(request.status) || !request.response) return reject(refused(request.status, request.response));
      resolve({ reply: request.response, isReplayed: !!request.getResponseHeader("Idempotent-Replayed") });
    };
    request.open("POST", root + path);
    for (const [name, value] of Object.entries({ ...headers, ...more })) request.setRequestHeader(name, value);
    request.send(body);
  }));
}

export async function call(line, body) {
  const reply = await send(line, body instanceof FormData || typeof body === "string" ? body : JSON.stringify(body));
  return reply.json().catch(() => Promise.reject(silence()));
}
