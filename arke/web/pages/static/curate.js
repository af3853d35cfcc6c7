// The curators' forms. They write through the JSON API, and put users' text into pages only as text.

import { call, element, onDrop, onSubmit, root } from "./forms.js";

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  return control.type === "number" ? control.valueAsNumber : control.value.trim() || null;
}

/** A function that gives the fields changed since now, so that a save overwrites nothing else. */
function watch(controls) {
  const first = controls.map(valueOf);
  const isSent = (control, at) =>
    control.type === "hidden" || "always" in control.dataset || valueOf(control) !== first[at];
  return () => Object.fromEntries(controls.filter(isSent).map((c) => [c.name, valueOf(c)]));
}

function setUpApiForm(form) {
  const { send, then, binding } = form.dataset;
  const controls = [...form.elements].filter((control) => control.name);
  const arkLink = (ark) => element("p", { className: "ark" }, element("a", { href: `${root}/${ark}` }, ark));
  let changed = watch(controls);
  onSubmit(form, async () => {
    if (binding !== undefined) {
      const [result] = (await call(send, { arks: [changed()], existing: !!binding })).results;
      if (result.outcome === "failed") throw new Error(result.message);
      return ["Saved.", arkLink(result.ark)];
    }
    const reply = await call(send, changed());
    if (send.startsWith("PATCH")) changed = watch(controls);
    if (then) location.assign(root + then.replace("{slug}", reply.slug));
    return ["Saved.", ...(reply.arks ?? []).map(arkLink)];
  });
}

/** Resolves to the file's name and CID, or to null after showing why it failed. */
function upload(file, list) {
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
    request.open("POST", `${root}/upload`);
    request.send(body);
  });
}

function setUpDrop(zone, add) {
  const input = zone.querySelector("input");
  input.addEventListener("change", () => {
    [...input.files].forEach(add);
    input.value = "";
  });
  onDrop(zone, (files) => [...files].forEach(add));
}

/** Shows what the other writer changed, and moves the form on to their version. */
async function afterLostRace(form) {
  const { pi, ver } = form.dataset;
  const newest = await call(`GET /entities/${pi}`);
  const page = await fetch(`${root}/view/${pi}/changes?older=${ver}&newer=${newest.ver}`);
  const changes = new DOMParser().parseFromString(await page.text(), "text/html").getElementById("changes");
  Object.assign(form.dataset, { tip: newest.manifest_cid, ver: newest.ver });
  const message = `Someone saved version ${newest.ver} while you were editing. Their changes are below, and
    yours are still in the form. Save again to add yours to theirs.`;
  return [element("div", { className: "notice" }, element("p", {}, message), changes ?? "")];
}

function setUpEditor(form) {
  const uploads = new Map();
  const list = document.getElementById("uploads");
  setUpDrop(document.getElementById("drop"), (file) => uploads.set(file.name, upload(file, list)));
  const changed = watch(["title", "creator", "date", "description"].map((name) => form.elements[name]));
  onSubmit(form, async () => {
    const files = await Promise.all(uploads.values());
    const failed = [...uploads.keys()].filter((_, at) => !files[at]);
    failed.forEach((name) => uploads.delete(name));
    if (failed.length) throw new Error(`Not uploaded: ${failed.join(", ")}. Add them again, or save without.`);
    const { pi, tip, parent } = form.dataset;
    const data = new FormData(form);
    const description = Object.fromEntries(Object.entries(changed()).map(([k, v]) => [k, v ?? ""]));
    const body = { pi, expect_tip: tip, parent_pi: parent, org: data.get("org"), description, files };
    try {
      const saved = await call("POST /curate", { ...body, remove: data.getAll("remove"), note: data.get("note") });
      location.assign(`${root}/view/${saved.pi}`);
      return ["Saved."];
    } catch (error) {
      if (error.code === "CAS_FAILURE") return afterLostRace(form);
      throw error;
    }
  });
}

document.querySelectorAll("form[data-send]").forEach(setUpApiForm);
document.querySelectorAll("#editor").forEach(setUpEditor);
