// The switches between public and staff-only, as `switch` in field_parts.html lays them out.
// Only a switch that the curator has turned off makes anything public.

/** Names that a page shows alike are one field: `Credit line` is `creditLine`. */
export const folded = (name) => name.normalize("NFKC").toLowerCase().replace(/[\s_-]/g, "") || name;

const switchIn = (part) => part.querySelector(":scope > .switch");

export const isSwitchedOn = (part) => !!switchIn(part)?.querySelector("input").checked;

export const nameSwitch = (part, name) => part.querySelector(".switch bdi")?.replaceChildren(name);

/** A new field starts as staff-only if an ingest would warn of a column with its name. */
export function suggestSwitch(part, name, form) {
  const comparable = name.normalize("NFC").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  if (!switchIn(part) || !new RegExp(`^(?:${form.dataset.staffLikely})$`).test(comparable)) return;
  switchIn(part).querySelector("input").checked = true;
  switchIn(part).querySelector(".likely").hidden = false;
}

/** The switch for a new upload. One that replaces a staff-only file is staff-only too. */
export function uploadSwitch(list, name) {
  const made = document.getElementById("upload-switch").content.cloneNode(true);
  nameSwitch(made, name);
  const isKept = JSON.parse(list.closest("form").dataset.staffFiles).includes(name);
  const wasOn = [...list.children].some((row) => row.dataset.name === name && isSwitchedOn(row));
  made.querySelectorAll("input").forEach((box) => Object.assign(box, { checked: isKept || wasOn, disabled: isKept }));
  return made;
}

/** Each field that has a switch, with the keys that hold it. */
function switchedFields(form) {
  const head = [...form.querySelectorAll(".head-switch")].map((part) => [part, [...JSON.parse(part.dataset.keys), part.dataset.field]]);
  const others = [...form.querySelectorAll("#fields > .value > .field")].map((part) => [part, [JSON.parse(part.dataset.key)]]);
  return [...head, ...others].filter(([part]) => switchIn(part));
}

/** Holds the listed fields' switches on, and shows the remarks that apply. */
function refresh(form) {
  const lists = JSON.parse(form.dataset.staffLists);
  const listed = new Set((lists[form.elements.org?.value] ?? lists[""]).map(folded));
  for (const [part, keys] of switchedFields(form)) {
    const box = switchIn(part).querySelector("input");
    box.disabled = keys.some((key) => listed.has(folded(key)));
    box.checked ||= box.disabled;
  }
  for (const hint of form.querySelectorAll(".switch .likely")) {
    const box = hint.parentElement.querySelector("input");
    hint.hidden ||= box.disabled || !box.checked;
  }
  for (const remark of form.querySelectorAll(".switch [data-if]")) {
    const [{ side }, box] = [remark.parentElement.dataset, remark.parentElement.querySelector("input")];
    remark.hidden = !(remark.dataset.if === "listed" ? box.disabled : box.checked !== (side === "staff"));
    if (remark.dataset.if === "switched") remark.role = "status";
  }
}

/** Returns a function that gives the switches of a request, from the fields that the form changes. */
export function setUpSwitches(form) {
  // It is kept in the form, since a form that Back has brought back lacks the fields that were removed.
  form.dataset.staffKeys ??= JSON.stringify(switchedFields(form).filter(([part]) => switchIn(part).dataset.side === "staff").map(([, [key]]) => key));
  form.addEventListener("change", () => refresh(form));
  refresh(form);
  return (changedKeys, description) => {
    const [changed, wereStaff] = [new Set(changedKeys), JSON.parse(form.dataset.staffKeys)];
    const fields = new Map(wereStaff.filter((key) => changed.has(key)).map((key) => [key, true]));
    for (const [part, keys] of switchedFields(form)) {
      const { side } = switchIn(part).dataset;
      const isChanged = changed.has(keys[0]) || part.dataset.field in description;
      if (isSwitchedOn(part) ? isChanged || side === "public" : side === "staff") keys.forEach((key) => fields.set(key, isSwitchedOn(part)));
    }
    const isSwitched = (row) => switchIn(row) && isSwitchedOn(row) !== (switchIn(row).dataset.side === "staff") && !row.querySelector("[name=remove]").checked;
    const files = [...form.querySelectorAll("#removable .file")].filter(isSwitched).map((row) => [row.dataset.label, isSwitchedOn(row)]);
    return { staff_only: Object.fromEntries(fields), staff_only_files: Object.fromEntries(files) };
  };
}
