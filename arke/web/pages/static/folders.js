// The form that sends a whole folder to be ingested.

import { runWithFiles } from "./file_list.js";
import { element, onDrop, onSubmit, partOfPage, text } from "./forms.js";
import { watchInterruption } from "./interrupted.js";
import { counted, size } from "./job_progress.js";
import { showResult } from "./job_results.js";

const bytesOf = (files) => files.reduce((sum, [, file]) => sum + file.size, 0);

/** Each file with its path. An empty folder has a path that ends in a slash. */
async function* walk(entry, path = entry.name) {
  if (entry.isFile) return yield [path, await new Promise((...settle) => entry.file(...settle))];
  const reader = entry.createReader();
  const more = () => new Promise((...settle) => reader.readEntries(...settle)); // a hundred at a time
  let some = await more();
  if (!some.length) yield [`${path}/`, new Blob()];
  for (; some.length; some = await more()) for (const inner of some) yield* walk(inner, `${path}/${inner.name}`);
}

/** Chromium turns a backslash into a slash in the path, but not in the name. */
const pathOf = ({ webkitRelativePath: path, name }) => path.slice(0, -name.length) + name;

async function dropped(entries, most) {
  if (entries.length !== 1 || !entries[0]?.isDirectory) throw new Error("Drop one folder. For single files, make a new entity.");
  const files = [];
  for await (const found of walk(entries[0])) if (files.push(found) > most) break;
  return files;
}

/** The same folder gets the same id, so sending it again never gives it a second name, even before it is stored. */
function idOf(name, files, parent) {
  let hash = 0x811c9dc5; // FNV-1a
  for (const character of JSON.stringify([parent, files.filter(([path]) => !path.endsWith("/")).map(([path, file]) => `${path}/${file.size}/${file.lastModified}`).sort()])) {
    hash = Math.imul(hash ^ character.codePointAt(0), 0x01000193);
  }
  return `${[...name].slice(0, 100).join("")}-${(hash >>> 0).toString(36)}`;
}

/** The choice between the stored folders of this name and a new one, or null if none is stored. */
async function storedFolders(name, parent) {
  const choice = await partOfPage(`/curate/folders/stored?${new URLSearchParams({ name, ...(parent && { parent }) })}`, "stored");
  if (!choice) throw new Error("The archive did not say whether this folder is stored already. Check that you are signed in, and choose it again.");
  return choice.elements.length > 1 ? choice : null;
}

function nextStep({ result, summary }, goOn) {
  if (summary?.stored === false) return element("button", { type: "button", name: "confirm", onclick: goOn }, "Store it all the same");
  return result?.pi ? text("p", "To update it another day, choose the folder here again.") : "";
}

function setUpFolder(form) {
  const [picker, chosen] = ["[type=file]", "#chosen"].map((part) => form.querySelector(part));
  const most = { bytes: +(form.dataset.bytes ?? Infinity), files: +form.dataset.files };
  const parent = form.elements.parent?.value;
  const interruption = watchInterruption(form, picker.closest(".drop"), "To go on, choose the same folder again.");
  let [files, ownId, isConfirmed, choosing] = [[], "", false, null];
  const take = async (finding) => {
    files = [];
    chosen.replaceChildren("Reading the folder…");
    form.querySelector("#stored")?.remove();
    form.querySelector(".outcome").replaceChildren();
    try {
      const found = await finding;
      if (found.length > most.files || bytesOf(found) > most.bytes) throw new Error("That folder is too large to send from a browser. Send its folders one at a time, or ask whoever runs this archive to add it.");
      const name = found[0][0].split("/")[0];
      const choice = await storedFolders(name, parent);
      const stored = [...(choice?.elements ?? [])];
      ownId = idOf(name, found, parent);
      // Only the very same folder is taken for a stored one without asking.
      stored.find(({ value }) => value === ownId)?.setAttribute("checked", "");
      while (stored.some(({ value }) => value === ownId)) ownId += "+";
      files = found;
      chosen.replaceChildren(text("strong", text("bdi", name)), `: ${counted(files.filter(([path]) => !path.endsWith("/")).length, "file")}, ${size(bytesOf(files))}`);
      if (choice) chosen.after(choice);
      interruption.restoreFor(name);
      askUnlessTyped();
    } catch (error) {
      chosen.replaceChildren(error.message);
    }
  };
  const choose = (finding) => {
    finding.catch?.(() => {}); // `take` shows it
    choosing = Promise.resolve(choosing).then(() => take(finding));
  };
  // An id that is typed says which folder this is.
  const askUnlessTyped = () => form.querySelector("#stored")?.toggleAttribute("disabled", !!form.elements.id.value.trim());
  form.addEventListener("input", askUnlessTyped);
  const pick = () => picker.files.length && choose([...picker.files].map((file) => [pathOf(file), file]));
  picker.addEventListener("change", pick);
  // A warning holds only for what was in the form when it was given.
  form.addEventListener("input", () => form.elements.confirm && form.querySelector(".outcome").replaceChildren());
  pick();
  onDrop(picker.closest(".drop"), (_, items) => {
    picker.value = "";
    choose(dropped([...items].map((item) => item.webkitGetAsEntry()), most.files));
  });
  const goOn = () => {
    isConfirmed = true;
    form.requestSubmit();
    isConfirmed = false;
  };
  const work = async () => {
    const strict = !isConfirmed; // `isConfirmed` lasts only until the first await
    await choosing;
    if (!files.length) throw new Error("Drop a folder first, or choose one that holds files.");
    if (!form.reportValidity()) throw new Error("Choose whether this updates the stored folder, and press “Store the folder” again.");
    const query = new URLSearchParams({ id: ownId, escaped: true, strict });
    for (const [name, value] of new FormData(form)) {
      if (value.trim() && !(name === "level" && value === "open") && name !== "stored") query.set(name === "level" ? "access" : name, value.trim());
    }
    const stored = form.querySelector("#stored:enabled [data-org]:checked");
    if (stored) query.set("id", stored.value);
    if (stored && form.elements.org) query.set("org", stored.dataset.org);
    const body = new FormData();
    // A browser writes a quotation mark in a name as %22, and %22 as itself.
    const attach = (path, file) => body.append("files", file, path.replace(/[%"\\\0-\x1f]/g, encodeURIComponent));
    interruption.begin(files[0][0].split("/")[0]);
    const job = await runWithFiles(form, `/folders/ingest?${query}`, files, body, attach, interruption.end);
    return [...showResult(job, form), nextStep(job, goOn)];
  };
  onSubmit(form, work, "");
}

document.querySelectorAll("#folder").forEach(setUpFolder);
