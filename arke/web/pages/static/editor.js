// The form that creates an entity, or changes its description and files.

import { setUpFields, typedIn } from "./fields.js";
import { announce, element, onDrop, onSubmit, partOfPage, root, terms } from "./forms.js";
import { watchInterruption } from "./interrupted.js";
import { inWords } from "./messages.js";
import { saveMerged } from "./saving.js";
import { isSwitchedOn, setUpSwitches, uploadSwitch } from "./staff_switches.js";
import { keepForBack } from "./unsaved.js";
import { forget, LARGE, uploadOne } from "./uploads.js";

const DESCRIBING = ["title", "creator", "date", "description"];
const asPlainFile = () => document.getElementById("as-plain-file");

async function isFindingAid(file) {
  if (!/\.(xml|ead)$/i.test(file.name)) return false;
  const start = await file.slice(0, 65536).text().catch(() => "");
  const [, top] = start.replace(/\0|<!--[^]*?-->/g, "").match(/<(?:[\w.-]+:)?([a-z][\w.-]*)[\s>]/i) ?? [];
  return top?.toLowerCase() === "ead";
}

/** Resolves to the file's name and CID, or to null after showing why it failed. */
async function uploadFile(file, list, query, signal, turn) {
  const bar = element("progress", { max: 1, value: 0, ariaLabel: `Upload of ${file.name}` });
  const state = element("span", { className: "quiet" }, "Waiting");
  const leaveOut = element("button", { type: "button", className: "small", ariaLabel: `Leave out ${file.name}` }, "Leave out");
  const row = list.appendChild(element("li", {}, element("span", {}, file.name), state, leaveOut, bar, uploadSwitch(list, file.name)));
  row.dataset.name = file.name;
  const say = (words) => {
    if (words !== state.textContent && words.endsWith("again…")) announce(words);
    state.textContent = words;
  };
  const advance = (sent) => {
    bar.value = sent / (file.size || 1);
    state.textContent = `${Math.floor(bar.value * 100)}%`;
  };
  try {
    await turn;
    if (await isFindingAid(file)) {
      row.dataset.findingAid = "yes";
      document.getElementById("for-finding-aids").hidden = false;
      // Without a query, the upload itself would publish it.
      if (!query && !asPlainFile().checked) throw new Error("It is a finding aid. See the notice above.");
    }
    const cid = await uploadOne(file, query, { advance, say, signal });
    [bar.value, state.textContent] = [1, "Uploaded"];
    row.dataset.cid = cid;
    return { name: file.name, cid };
  } catch (error) {
    [bar.value, state.textContent] = [0, `Failed: ${inWords(error)}`];
    return null;
  }
}

function setUpDrop(zone, add) {
  const input = zone.querySelector("input");
  const take = () => {
    [...input.files].forEach(add);
    input.value = "";
  };
  input.addEventListener("change", take);
  take();
  onDrop(zone, (files, items) => {
    const hasFolder = [...items].some((item) => item.webkitGetAsEntry()?.isDirectory);
    document.getElementById("for-folders").hidden = !hasFolder;
    if (!hasFolder) [...files].forEach(add);
  });
}

/** The list of files is paged within the form, so that nothing typed is lost. Changed files stay listed. */
function setUpPaging(box) {
  box.addEventListener("click", async (event) => {
    const link = event.target.closest(".pager a");
    if (!link) return;
    event.preventDefault();
    const next = await partOfPage(location.pathname.slice(root.length) + link.search, box.id);
    if (!next) return link.parentElement.append(element("span", { role: "alert" }, "The server did not answer. Press it again."));
    const isChanged = (row) => [...row.querySelectorAll("input")].some((tick) => tick.checked !== tick.defaultChecked);
    const changed = new Map([...box.querySelectorAll(".file")].filter(isChanged).map((row) => [row.dataset.label, row]));
    for (const row of next.querySelectorAll(".file")) {
      row.replaceWith(changed.get(row.dataset.label) ?? row);
      changed.delete(row.dataset.label);
    }
    box.replaceChildren(...changed.values(), ...next.childNodes);
    (box.querySelector(`[rel=${link.rel}]`) ?? box.querySelector(".pager a"))?.focus();
    announce(box.querySelector(".pager .quiet")?.textContent ?? "");
  });
}

/** The parts of the description that were changed. Only they are sent. */
function describedIn(form) {
  const boxes = DESCRIBING.map((name) => form.elements[name]);
  const touched = boxes.filter((box) => box.value.trim() !== box.defaultValue.replace(/\r\n?/g, "\n").trim());
  if (!form.elements.rights.selectedOptions[0].defaultSelected) touched.push(form.elements.rights);
  return Object.fromEntries(touched.map((box) => [box.name, typedIn(box)]));
}

function setUpEditor(form) {
  keepForBack(form);
  const list = document.getElementById("uploads");
  list.querySelectorAll("li:not([data-cid])").forEach((unfinished) => unfinished.remove());
  const uploads = new Map([...list.children].map(({ dataset: { name, cid } }) => [name, { name, cid }]));
  // Typed text is not put back, since the entity may have changed meanwhile. What withholds a file is.
  const rowsOf = (name) => [...list.children].filter((row) => row.dataset.name === name);
  const forStaff = () => [...list.children].filter(isSwitchedOn).map((row) => row.dataset.name);
  const interruption = watchInterruption(form, document.getElementById("drop"), "To go on, choose the same file again. What you had typed was not saved.", {
    kept: ["level", "until", "reason"],
    staffOnly: () => [...forStaff(), ...interruption.wereStaffOnly.filter((name) => !rowsOf(name).length)],
  });
  interruption.restore();
  const [stoppers, large] = [new Map(), []];
  let lastLarge = Promise.resolve();
  // Large files take turns, since the server keeps room for each that is unfinished.
  const add = (file) => {
    stoppers.get(file.name)?.abort(new Error("Another file of this name has replaced it."));
    const { signal } = stoppers.set(file.name, new AbortController()).get(file.name);
    const turn = file.size < LARGE ? null : lastLarge.then(() => interruption.begin(file.name));
    const uploading = uploadFile(file, list, form.dataset.uploadQuery, signal, turn);
    if (interruption.wereStaffOnly.includes(file.name)) rowsOf(file.name).at(-1).querySelector("[role=switch]").checked = true;
    if (turn) {
      lastLarge = uploading;
      large.push(file);
    }
    uploads.set(file.name, uploading);
  };
  list.addEventListener("click", ({ target }) => {
    if (!target.matches("button")) return;
    const { name } = target.closest("li").dataset;
    rowsOf(name).forEach((row) => row.remove());
    if (!list.children.length) interruption.end();
    stoppers.get(name)?.abort();
    uploads.delete(name);
    form.querySelector(".outcome").replaceChildren(); // what it said may have been about this file
    announce("Left out.");
    form.querySelector("[type=file]").focus();
  });
  const [fields] = [...form.querySelectorAll("#fields")].map(setUpFields);
  const switched = setUpSwitches(form);
  form.querySelectorAll("#removable").forEach(setUpPaging);
  setUpDrop(document.getElementById("drop"), add);
  onSubmit(form, async () => {
    const { title } = form.elements;
    if (title.value && !title.value.trim()) {
      title.focus();
      throw new Error("The title has nothing but spaces. Type a title, and press the button again.");
    }
    const names = [...uploads.keys()];
    const ended = await Promise.all(uploads.values());
    const failed = names.filter((name, at) => uploads.has(name) && !ended[at]);
    const files = ended.filter((_, at) => uploads.has(names[at])); // one may be left out meanwhile
    failed.forEach((name) => uploads.delete(name));
    if (failed.length) throw new Error(`Not uploaded: ${failed.join(", ")}. Add them again, or save without.`);
    const aid = [...list.children].find((row) => row.dataset.findingAid && row.dataset.cid && !isSwitchedOn(row));
    if (aid && !asPlainFile().checked) {
      document.getElementById("for-finding-aids").hidden = false;
      throw new Error(`${aid.dataset.name} is a finding aid, and anything internal in it would be shown. The form New finding aid keeps that for staff.`);
    }
    const [data, description, changed] = [new FormData(form), describedIn(form), fields?.()];
    const body = { parent_pi: form.dataset.parent, org: data.get("org"), description, fields: changed?.json, remove: data.getAll("remove") };
    const withheld = new Set(forStaff());
    body.files = files.map((file) => ({ ...file, staff_only: withheld.has(file.name) }));
    Object.assign(body, switched(changed?.keys ?? [], description));
    const given = [description, files, body.remove, body.staff_only, body.staff_only_files, data.get("note").trim()].some((part) => Object.keys(part).length);
    if (form.dataset.pi && !given && (body.fields ?? "{}") === "{}") return ["Nothing has been changed."];
    if (terms(data).level !== "open") body.access = terms(data);
    interruption.end();
    await Promise.all(large.splice(0).map((file) => forget(file, form.dataset.uploadQuery)));
    return saveMerged(form, body);
  });
}

document.querySelectorAll("#editor").forEach(setUpEditor);
