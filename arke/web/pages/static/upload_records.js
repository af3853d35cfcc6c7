// What the browser remembers of its uploads, so that a page that is opened again goes on.
//
// A record is only a hint: the file's bytes and the server are both asked before it is used.
// Where storage is switched off or full, records last as long as the page.

import { checksumOf } from "./checksum.js";

const KEPT_MILLISECONDS = 30 * 24 * 3600 * 1000;

const settled = (request) => new Promise((resolve, reject) => Object.assign(request, { onsuccess: () => resolve(request.result), onerror: reject }));

let database = null;
const ofThisPage = new Map();

async function open() {
  const request = indexedDB.open("arke-uploads");
  request.onupgradeneeded = () => request.result.createObjectStore("records").createIndex("time", "time");
  const opened = await settled(request);
  const store = opened.transaction("records", "readwrite").objectStore("records");
  for (const key of await settled(store.index("time").getAllKeys(IDBKeyRange.upperBound(Date.now() - KEPT_MILLISECONDS)))) store.delete(key);
  return opened;
}

/** Makes the requests in one transaction, and resolves to their results once it has ended. */
async function inStore(mode, ask) {
  try {
    const transaction = (await (database ??= open())).transaction("records", mode);
    const requests = ask(transaction.objectStore("records"));
    await new Promise((oncomplete, onabort) => Object.assign(transaction, { oncomplete, onabort }));
    return requests.map(({ result }) => result);
  } catch {
    return [];
  }
}

/** No file's name is kept. A hidden upload has another key than an open one. */
export const keyOf = (path, file, query) => `${checksumOf(new TextEncoder().encode(path).buffer)} ${file.size} ${query}`;

export async function recall(keys) {
  const stored = await inStore("readonly", (store) => keys.map((key) => store.get(key)));
  return keys.map((key, at) => ofThisPage.get(key) ?? stored[at] ?? {});
}

/** Takes pairs of a key and its record. An empty record forgets the upload. */
export function record(pairs) {
  for (const [key, kept] of pairs) ofThisPage.set(key, kept);
  return inStore("readwrite", (store) => pairs.map(([key, kept]) => store.put({ ...kept, time: Date.now() }, key)));
}
