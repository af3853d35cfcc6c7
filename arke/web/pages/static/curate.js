// The curators' forms. They write through the JSON API, and put users' text into pages only as text.

import { setUpFields } from "./fields.js";
import { call, element, leave, onDrop, onSubmit, root, terms, upload } from "./forms.js";
import { inWords } from "./messages.js";
import { saveVersion } from "./saving.js";
import { setUpShown } from "./shown_fields.js";

const DESCRIBING = ["title", "creator", "date", "description"];

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  return control.type === "number" ? control.valueAsNumber : control.value.trim() || null;
}

const controlsOf = (form) => [...form.elements].filter((control) => control.name);
const valuesOf = (controls) => Object.fromEntries(controls.map((control) => [control.name, valueOf(control)]));

/** The form's original values, even if something was typed or restored before this script ran. */
function served(form) {
  const copy = form.cloneNode(true);
  copy.reset();
  return valuesOf(controlsOf(copy));
}

/** The changed fields. Only they are sent, so that a save overwrites nothing else. */
function changes(form, saved) {
  const isSent = (control) =>
    control.type === "hidden" || "always" in control.dataset || valueOf(control) !== saved[control.name];
  return valuesOf(controlsOf(form).filter(isSent));
}

function setUpApiForm(form) {
  const { send, then, binding, ask } = form.dataset;
  const arkLink = (ark) => element("p", { className: "ark" }, element("a", { href: `${root}/${ark}` }, ark));
  const saved = served(form);
  onSubmit(form, async () => {
    const changed = changes(form, saved);
    if (ask && !confirm(ask.replace("{ark}", () => changed.ark))) return ["Nothing was changed."];
    if (binding !== undefined) {
      const [result] = (await call(send, { arks: [changed], existing: !!binding })).results;
      if (result.outcome === "failed") throw new Error(result.message);
      return then ? leave(then) : ["Saved.", arkLink(result.ark)];
    }
    const reply = await call(send, changed);
    if (send.startsWith("PATCH")) Object.assign(saved, changed);
    if (then) return leave(then.replace("{slug}", reply.slug));
    return ["Saved.", ...(reply.arks ?? []).map(arkLink)];
  });
}

/** Resolves to the file's name and CID, or to null after showing why it failed. */
async function uploadFile(file, list, path) {
  const bar = element("progress", { max: 1, value: 0, ariaLabel: `Upload of ${file.name}` });
  const state = element("span", { className: "quiet" }, "Waiting");
  list.append(element("li", {}, element("span", {}, file.name), state, bar));
  const body = new FormData();
  body.append("file", file);
  const advance = (sent, total) => {
    bar.value = sent / total;
    state.textContent = `${Math.floor(bar.value * 100)}%`;
  };
  try {
    const [{ cid }] = await upload(path, body, advance);
    [bar.value, state.textContent] = [1, "Uploaded"];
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

function setUpEditor(form) {
  const uploads = new Map();
  const list = document.getElementById("uploads");
  const [fields] = [...form.querySelectorAll("#fields")].map(setUpFields);
  setUpDrop(document.getElementById("drop"), (file) => uploads.set(file.name, uploadFile(file, list, form.dataset.upload)));
  onSubmit(form, async () => {
    const files = await Promise.all(uploads.values());
    const failed = [...uploads.keys()].filter((_, at) => !files[at]);
    failed.forEach((name) => uploads.delete(name));
    if (failed.length) throw new Error(`Not uploaded: ${failed.join(", ")}. Add them again, or save without.`);
    const data = new FormData(form);
    const changed = changes(form, served(form));
    const description = Object.fromEntries(DESCRIBING.filter((name) => name in changed).map((name) => [name, changed[name] ?? ""]));
    const body = { parent_pi: form.dataset.parent, org: data.get("org"), description, fields: fields?.(), files, remove: data.getAll("remove") };
    const given = Object.keys(description).length + files.length + body.remove.length + data.get("note").trim().length;
    if (form.dataset.pi && !given && (body.fields ?? "{}") === "{}") return ["Nothing has been changed."];
    if (terms(data).level !== "open") body.access = terms(data);
    return saveVersion(form, body);
  });
}

document.querySelectorAll("form[data-send]").forEach(setUpApiForm);
document.querySelectorAll("#editor").forEach(setUpEditor);
document.querySelectorAll("#shown").forEach(setUpShown);
