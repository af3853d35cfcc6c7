// The curators' forms. They write through the JSON API, and put users' text into pages only as text.

import { call, element, leave, onDrop, onSubmit, partOfPage, root, terms } from "./forms.js";

const DESCRIBING = ["title", "creator", "date", "description"];

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  return control.type === "number" ? control.valueAsNumber : control.value.trim() || null;
}

const controlsOf = (form) => [...form.elements].filter((control) => control.name);
const valuesOf = (controls) => Object.fromEntries(controls.map((control) => [control.name, valueOf(control)]));

/** What the server put into the form, whatever was typed or restored before this script ran. */
function served(form) {
  const copy = form.cloneNode(true);
  copy.reset();
  return valuesOf(controlsOf(copy));
}

/** Only these fields are sent, so that a save overwrites nothing else. */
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
function upload(file, list, path) {
  const bar = element("progress", { max: 1, value: 0, ariaLabel: `Upload of ${file.name}` });
  const state = element("span", { className: "quiet" }, "Waiting");
  list.append(element("li", {}, element("span", {}, file.name), state, bar));
  const body = new FormData();
  body.append("file", file);
  return new Promise((resolve) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.upload.onprogress = ({ loaded, total }) => {
      bar.value = loaded / total;
      state.textContent = `${Math.floor(bar.value * 100)}%`;
    };
    request.onloadend = () => {
      const isStored = request.status === 200;
      bar.value = +isStored;
      state.textContent = isStored ? "Uploaded" : `Failed: ${request.response?.message ?? "it was not sent"}`;
      resolve(isStored ? { name: file.name, cid: request.response[0].cid } : null);
    };
    request.open("POST", root + path);
    request.send(body);
  });
}

function setUpDrop(zone, add) {
  const input = zone.querySelector("input");
  const take = () => {
    [...input.files].forEach(add);
    input.value = "";
  };
  input.addEventListener("change", take);
  take();
  onDrop(zone, (files) => [...files].forEach(add));
}

/** Shows what the other writer changed, and moves the form on to their version. */
async function afterLostRace(form) {
  const { pi, ver } = form.dataset;
  const newest = await call(`GET /entities/${pi}`);
  const theirs = await partOfPage(`/view/${pi}/changes?older=${ver}&newer=${newest.ver}`, "changes");
  Object.assign(form.dataset, { tip: newest.manifest_cid, ver: newest.ver });
  const message = `Someone saved version ${newest.ver} while you were editing. Their changes are below, and
    yours are still in the form. Save again to add yours to theirs.`;
  return [element("div", { className: "notice" }, element("p", {}, message), theirs ?? "")];
}

function setUpEditor(form) {
  const uploads = new Map();
  const list = document.getElementById("uploads");
  setUpDrop(document.getElementById("drop"), (file) => uploads.set(file.name, upload(file, list, form.dataset.upload)));
  onSubmit(form, async () => {
    const files = await Promise.all(uploads.values());
    const failed = [...uploads.keys()].filter((_, at) => !files[at]);
    failed.forEach((name) => uploads.delete(name));
    if (failed.length) throw new Error(`Not uploaded: ${failed.join(", ")}. Add them again, or save without.`);
    const { pi, tip, parent } = form.dataset;
    const data = new FormData(form);
    const changed = changes(form, served(form));
    const description = Object.fromEntries(DESCRIBING.filter((name) => name in changed).map((name) => [name, changed[name] ?? ""]));
    const body = { pi, expect_tip: tip, parent_pi: parent, org: data.get("org"), description, files };
    if (terms(data).level !== "open") body.access = terms(data);
    try {
      const saved = await call("POST /curate", { ...body, remove: data.getAll("remove"), note: data.get("note") });
      return leave(`/view/${saved.pi}`);
    } catch (error) {
      if (error.code === "CAS_FAILURE") return afterLostRace(form);
      throw error;
    }
  });
}

document.querySelectorAll("form[data-send]").forEach(setUpApiForm);
document.querySelectorAll("#editor").forEach(setUpEditor);
