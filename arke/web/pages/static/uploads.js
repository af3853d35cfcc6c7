// Uploading files so that a cut costs only what had not arrived.
//
// A large file goes to /uploads (tus 1.0), and small ones go together to /upload. A `watcher` has
// `advance(bytes)`, `say(words)` for what holds the upload up, and a `signal` that stops it.

import { bytesOf, changed, checksumOf, checksumUpTo } from "./checksum.js";
import { root } from "./elements.js";
import { refused } from "./sending.js";
import { keyOf, recall, record } from "./upload_records.js";

export const LARGE = 8 << 20;
/** A browser may repeat a cut request by itself, so a cut costs up to two pieces. */
const PIECE = 8 << 20;
const [FIRST_PAUSE, LONGEST_PAUSE, SILENCE] = [500, 10_000, 120_000];
/** No reply, or one that says to come back. */
const PASSING = [0, 408, 429, 502, 503, 504];
/** So many uploads that the server forgets mean that each request may reach another server. */
const MOST_LOST = 3;
const TUS = { "Tus-Resumable": "1.0.0" };

/** Resolves to the request, if it succeeds. A line that is silent for long counts as cut. */
function exchange(method, path, { headers = {}, body, advance, signal }) {
  signal?.throwIfAborted();
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    const abort = () => request.abort();
    let silence = setTimeout(abort, SILENCE);
    request.upload.onprogress = ({ loaded, total }) => {
      clearTimeout(silence);
      silence = setTimeout(abort, SILENCE);
      advance?.(loaded, total);
    };
    request.onloadend = () => {
      clearTimeout(silence);
      signal?.removeEventListener("abort", abort);
      const { status, response } = request;
      const isWhole = status >= 200 && status < 300 && (status !== 200 || method === "HEAD" || response);
      if (isWhole) return resolve(request);
      const isStoring = !!request.getResponseHeader("Arke-Storing");
      reject(Object.assign(refused(status, response), { status: status < 300 ? 0 : status, isStoring }));
    };
    signal?.addEventListener("abort", abort);
    request.open(method, root + path);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.send(body);
  });
}

/** Tries the work until it ends or is refused. */
async function persistently(watcher, work) {
  for (let wait = FIRST_PAUSE; ; wait = Math.min(wait * 1.5, LONGEST_PAUSE)) {
    try {
      return await work();
    } catch (error) {
      watcher.signal?.throwIfAborted();
      if (!PASSING.includes(error.status)) throw error;
      const cause = error.code ? "The server cannot take it now." : "The server does not answer.";
      watcher.say(error.isStoring ? "Storing…" : `${cause} Trying again…`);
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
  }
}

/** Resolves to the CIDs of small files, in their order. Each entry has a `path` and a `file`. */
export async function uploadSmall(entries, query, watcher) {
  const keys = entries.map(({ path, file }) => keyOf(path, file, query));
  // These very bytes are sent, so the checksum is that of the upload.
  const [contents, known] = await Promise.all([Promise.all(entries.map(({ file }) => bytesOf(file))), recall(keys)]);
  const files = entries.map(({ file }, at) => ({ at, checksum: checksumOf(contents[at]), modified: file.lastModified }));
  const isSent = ({ at, checksum, modified }) => watcher.trusts?.(known[at].cid) && known[at].checksum === checksum && known[at].modified === modified;
  const [cids, due] = [known.map(({ cid }) => cid), files.filter((file) => !isSent(file))];
  if (!due.length) return cids;
  const body = new FormData();
  for (const { at } of due) body.append("file", new Blob([contents[at]]), "file");
  const bytes = due.reduce((sum, { at }) => sum + contents[at].byteLength, 0);
  const advance = (sent, total) => watcher.advance(Math.floor((bytes * sent) / total));
  const { response } = await persistently(watcher, () => exchange("POST", `/upload${query}`, { body, advance, signal: watcher.signal }));
  due.forEach(({ at }, place) => (cids[at] = response[place].cid));
  await record(due.map(({ at, checksum, modified }) => [keys[at], { cid: cids[at], checksum, modified }]));
  return cids;
}

const stateOf = (reply) => ({
  offset: +reply.getResponseHeader("Upload-Offset"),
  checksum: reply.getResponseHeader("Arke-Crc32"),
  cid: reply.getResponseHeader("Arke-Cid"),
});

/** Resolves to the CID of a large file. */
export async function uploadLarge({ path, file }, query, watcher) {
  const [key, modified, { signal }] = [keyOf(path, file, query), file.lastModified, watcher];
  let [[known], lost] = [await recall([key]), 0];
  const keep = (kept) => record([[key, (known = kept)]]);
  const begins = async ({ offset, checksum }) => {
    const advance = (read) => {
      signal?.throwIfAborted();
      watcher.say(`Checking what was sent: ${Math.floor((100 * read) / offset)}%`);
    };
    return !offset || checksum === (await checksumUpTo(file, offset, advance));
  };
  const abandon = async () => {
    if (known.upload) await exchange("DELETE", known.upload, { headers: TUS }).catch(() => {}); // it expires anyway
    await keep({});
  };

  async function isStored() {
    if (!known.cid || known.modified !== modified || watcher.trusts?.(known.cid) === false) return false;
    const body = JSON.stringify({ cids: [known.cid] });
    const { response } = await exchange("POST", "/batch/lookup", { body, signal });
    return !response.missing.length && !response.destroyed && begins({ offset: file.size, checksum: known.checksum });
  }

  /** Where the upload stands. One that is gone, or is of other bytes, makes way for a new one. */
  async function resume() {
    if (known.upload && known.modified === modified) {
      const reply = await exchange("HEAD", known.upload, { headers: TUS, signal }).catch((error) => {
        if (PASSING.includes(error.status)) throw error;
        // The reply to a HEAD has no body, so it does not say why.
        if (error.status === 401) throw Object.assign(error, { code: "UNAUTHORIZED" });
        if (error.status >= 500) throw error;
        lost += 1;
      });
      if (reply && (await begins(stateOf(reply)))) return stateOf(reply);
    }
    await abandon();
    if (lost >= MOST_LOST) return { cid: await sendWhole() };
    const reply = await exchange("POST", `/uploads${query}`, { headers: { ...TUS, "Upload-Length": file.size }, signal }).catch((error) => {
      if (error.status !== 404) throw error;
    });
    if (!reply) return { cid: await sendWhole() }; // this server has no folder for unfinished uploads
    await keep({ upload: `/uploads/${reply.getResponseHeader("Location").split("/").pop()}`, modified });
    return { offset: 0 };
  }

  async function sendWhole() {
    const body = new FormData();
    body.append("file", file, "file");
    const advance = (sent) => watcher.advance(Math.min(sent, file.size));
    await bytesOf(file, 0, 1); // one that has changed would look like a cut
    return (await exchange("POST", `/upload${query}`, { body, advance, signal })).response[0].cid;
  }

  async function send() {
    if (await isStored()) return known.cid;
    let state = await resume();
    for (let checked = state.offset; !state.cid; ) {
      const { offset } = state;
      // The last piece stores the file, so a change during the sending must be noticed before it.
      const isLast = offset + PIECE >= file.size;
      const body = new Blob([await bytesOf(file, offset, offset + PIECE)]);
      if (isLast && offset > checked && !(await begins(state))) throw changed(file);
      const advance = (sent) => (offset + sent < file.size ? watcher.advance(offset + sent) : watcher.say("Storing…"));
      watcher.advance(offset);
      const headers = { ...TUS, "Content-Type": "application/offset+octet-stream", "Upload-Offset": offset };
      const reply = await exchange("PATCH", known.upload, { headers, body, advance, signal }).catch((error) => {
        // The upload has moved on, was cut, or is at another server. The next HEAD tells.
        if (error.status === 404) lost += 1;
        throw [400, 404, 409].includes(error.status) ? Object.assign(error, { status: 0, code: null }) : error;
      });
      state = stateOf(reply);
    }
    await keep({ cid: state.cid, checksum: state.checksum, modified });
    return state.cid;
  }

  try {
    return await persistently(watcher, send);
  } catch (error) {
    if (signal?.aborted) await abandon();
    throw error;
  }
}

/** The next upload of that file sends it again, which is how a damaged one is mended. */
export const forget = (file, query) => record([[keyOf(file.name, file, query), {}]]);

/** Resolves to the CID of one file. */
export async function uploadOne(file, query, watcher) {
  const entry = { path: file.name, file };
  return file.size < LARGE ? (await uploadSmall([entry], query, watcher))[0] : uploadLarge(entry, query, watcher);
}
