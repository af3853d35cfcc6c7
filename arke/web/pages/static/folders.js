// The form that sends a whole folder to be ingested.

import { element, onDrop, onSubmit, text } from "./forms.js";
import { counted, runJob, size } from "./job_progress.js";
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

function nextStep({ result, summary }, id, goOn) {
  if (summary?.stored === false) return element("button", { type: "button", name: "confirm", onclick: goOn }, "Store it all the same");
  return result?.pi ? text("p", "To update it, send it again under the id ", text("code", id), ".") : "";
}

function setUpFolder(form) {
  const [picker, chosen] = ["[type=file]", "#chosen"].map((part) => form.querySelector(part));
  const most = { bytes: +form.dataset.bytes, files: +form.dataset.files };
  let [files, ownId, isConfirmed] = [[], "", false];
  const choose = async (finding) => {
    files = [];
    chosen.replaceChildren("Reading the folder…");
    form.querySelector(".outcome").replaceChildren();
    try {
      const found = await finding;
      if (found.length > most.files || bytesOf(found) > most.bytes) throw new Error("That folder is too large to send from a browser. Send its folders one at a time, or ask whoever runs this archive to add it.");
      const name = found[0][0].split("/")[0];
      // The id is random, so another folder of this name is not taken for it. A second try keeps the id.
      ownId = `${[...name].slice(0, 100).join("")}-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;
      files = found;
      chosen.replaceChildren(text("strong", text("bdi", name)), `: ${counted(files.filter(([path]) => !path.endsWith("/")).length, "file")}, ${size(bytesOf(files))}`);
    } catch (error) {
      chosen.replaceChildren(error.message);
    }
  };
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
    if (!files.length) throw new Error("Drop a folder first, or choose one that holds files.");
    const query = new URLSearchParams({ id: ownId, escaped: true, strict: !isConfirmed });
    for (const [name, value] of new FormData(form)) {
      if (value.trim() && !(name === "level" && value === "open")) query.set(name === "level" ? "access" : name, value.trim());
    }
    const body = new FormData();
    // A browser writes a quotation mark in a name as %22, and %22 as itself.
    for (const [path, file] of files) body.append("files", file, path.replace(/[%"\\\0-\x1f]/g, encodeURIComponent));
    const job = await runJob(form, `/folders/ingest?${query}`, body);
    return [...showResult(job, form), nextStep(job, query.get("id"), goOn)];
  };
  onSubmit(form, work, "");
}

document.querySelectorAll("#folder").forEach(setUpFolder);
