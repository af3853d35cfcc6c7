// The curators' forms. They write through the JSON API, and put users' text into pages only as text.

import { call, element, leave, onSubmit, root } from "./forms.js";
import { setUpShown } from "./shown_fields.js";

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
  const { send, then } = form.dataset;
  const arkLink = (ark) => element("p", { className: "ark" }, element("a", { href: `${root}/${ark}` }, ark));
  const saved = served(form);
  onSubmit(form, async () => {
    const changed = changes(form, saved);
    const reply = await call(send, changed);
    if (send.startsWith("PATCH")) Object.assign(saved, changed);
    if (then) return leave(then.replace("{slug}", reply.slug));
    return ["Saved.", ...(reply.arks ?? []).map(arkLink)];
  });
}

document.querySelectorAll("form[data-send]").forEach(setUpApiForm);
function setUpStaffList(form) {
  onSubmit(form, async () => {
    const names = form.elements.staff_only_fields.value.split("\n").filter((line) => line.trim());
    await call(`PATCH /orgs/${form.dataset.org}`, { staff_only_fields: names });
    return ["Saved."];
  });
}

document.querySelectorAll("#staff-list").forEach(setUpStaffList);
document.querySelectorAll("#shown").forEach(setUpShown);
