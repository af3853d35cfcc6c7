// Sending the files of a folder or of a table: first each as a hidden upload, and then the form with their list.

import { announce } from "./elements.js";
import { counted, progressBar, runJob, size } from "./job_progress.js";
import { LARGE, uploadLarge, uploadSmall } from "./uploads.js";

const FILES_AT_ONCE = 200;

const sizeOf = (entries) => entries.reduce((sum, { file }) => sum + file.size, 0);

/** A large file goes alone, and small ones share a request. */
function* groupsOf(entries) {
  let group = [];
  for (const entry of entries.filter(({ file }) => file.size < LARGE)) {
    if (group.length === FILES_AT_ONCE || sizeOf([...group, entry]) > LARGE) yield group.splice(0);
    group.push(entry);
  }
  if (group.length) yield group;
  for (const entry of entries) if (entry.file.size >= LARGE) yield [entry];
}

/** Resolves to the CIDs. A refusal may be for one file alone, so the group is halved until that is found. */
async function uploadGroup(group, watcher) {
  try {
    return group[0].file.size < LARGE ? await uploadSmall(group, "?access=hidden", watcher) : [await uploadLarge(group[0], "?access=hidden", watcher)];
  } catch (error) {
    if (![410, 413].includes(error.status)) throw error;
    if (group.length === 1 && error.code === "DESTROYED") return [error.details.cid]; // the job skips it, and says so
    if (group.length === 1) throw Object.assign(error, { message: `“${group[0].path}” was not taken. ${error.message}` });
    const half = group.length >> 1;
    return [...(await uploadGroup(group.slice(0, half), watcher)), ...(await uploadGroup(group.slice(half), watcher))];
  }
}

/** Resolves to the list. What an earlier try has uploaded is not sent again, unless its CID is `lost`. */
async function uploadAll(form, entries, lost) {
  const [bar, total, list] = [progressBar(form), sizeOf(entries), []];
  let [before, within, said] = [0, 0, ""];
  const show = (words) => bar.show(words, before + within, total);
  const watcher = {
    trusts: (cid) => !!cid && !lost.includes(cid),
    advance(sent) {
      [within, said] = [sent, ""];
      show(`Sent ${size(before + sent)} of ${size(total)}, ${list.length.toLocaleString("en")} of ${counted(entries.length, "file")}`);
    },
    say(words) {
      if (words !== said && words.endsWith("again…")) announce(words);
      show((said = words));
    },
  };
  bar.hint.append("Keep this page open until everything is sent. If it is closed, what has arrived is kept.");
  try {
    for (const group of groupsOf(entries)) {
      watcher.advance(0);
      const cids = await uploadGroup(group, watcher);
      list.push(...group.map(({ path, file }, at) => ({ path, cid: cids[at], size: file.size })));
      before += sizeOf(group);
    }
    return list;
  } finally {
    bar.remove();
  }
}

/**
 * Resolves to the job, once that has ended. `files` pairs each path with its file, and `attach` puts one into the form's `body`.
 *
 * A description stays in the form, since the job may store only a part of it. So does every file
 * where the node cannot hide an upload, since the job may skip any.
 */
export async function runWithFiles(form, route, files, body, attach, onSent) {
  const staysInForm = (path) => "exposed" in form.dataset || /(^|\/)metadata\.json$|\/$/.test(path);
  for (const [path, file] of files) if (staysInForm(path)) attach(path, file);
  const entries = files.filter(([path]) => !staysInForm(path)).map(([path, file]) => ({ path, file }));
  const send = async (lost) => {
    if (entries.length) body.set("uploaded", new Blob([JSON.stringify(await uploadAll(form, entries, lost))]), "uploaded.json");
    return runJob(form, route, body, onSent);
  };
  // An earlier upload may have been swept, or be another person's.
  return send([]).catch((error) => (error.details?.missing ? send(error.details.missing) : Promise.reject(error)));
}
