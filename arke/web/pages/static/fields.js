// The fields of an entity's metadata, as field_parts.html lays them out. A value that was not
// touched goes back as the JSON that it came as, and a field that was not touched is not sent.

import { announce, element } from "./forms.js";

const CONTROLS = "textarea, input, select";

const valueIn = (holder) => holder.querySelector(".value");
const isTouched = (control) =>
  control.matches("select") ? control.value !== control.dataset.json : control.value !== control.defaultValue.replace(/\r\n?/g, "\n");

/** A value's JSON, or null if it was emptied. With `isOriginal`, its JSON before any edit. */
function jsonOf(value, isOriginal = false) {
  const { kind } = value.dataset;
  if (kind !== "list" && kind !== "object") {
    const control = value.querySelector(CONTROLS);
    if (isOriginal || !isTouched(control)) return control.dataset.json || null;
    const text = control.value.trim();
    return text ? (kind === "text" ? JSON.stringify(text) : text) : null;
  }
  const members = [...value.children].sort((one, other) => (one.dataset.at ?? 0) - (other.dataset.at ?? 0)).flatMap((member) => {
    const json = jsonOf(valueIn(member), isOriginal);
    return json ? [kind === "list" ? json : `${member.dataset.key}: ${json}`] : [];
  });
  if (!members.length && value.children.length) return null;
  if ("wasSingle" in value.dataset && members.length < 2) return members[0] ?? null;
  return kind === "list" ? `[${members.join(", ")}]` : `{${members.join(", ")}}`;
}

/** Each field's JSON, by key. A field that the form cannot show has none. */
const everyField = (fields, isOriginal) =>
  new Map([...fields.children].map((field) => [field.dataset.key, valueIn(field) ? jsonOf(valueIn(field), isOriginal) : undefined]));

const blank = (kind) => document.getElementById(`blank-${kind}`).content.firstElementChild.cloneNode(true);

/** A value of the same shape, with nothing in it. */
function emptyLike(value) {
  const copy = value.cloneNode(true);
  copy.querySelectorAll(".member + .member").forEach((member) => member.remove());
  for (const control of copy.querySelectorAll(CONTROLS)) {
    control.dataset.json = "";
    if (control.matches("select")) control.prepend(element("option", { value: "" }));
    else control.defaultValue = "";
    control.value = "";
  }
  return copy;
}

function member(value, name) {
  const button = element("button", { type: "button", className: "small", ariaLabel: `Remove a value of ${name}` }, "Remove");
  button.dataset.do = "remove";
  return element("div", { className: "member" }, value, button);
}

function reveal(part) {
  part.closest("details")?.setAttribute("open", "");
  (part.querySelector(CONTROLS) ?? part).focus();
}

/** A single value becomes the first of a list. */
function repeat(field) {
  const name = field.querySelector(".field-name").textContent;
  let list = valueIn(field);
  if (list.dataset.kind !== "list") {
    const single = list;
    single.replaceWith((list = element("div", { className: "value" })));
    Object.assign(list.dataset, { kind: "list", wasSingle: "" });
    list.append(member(single, name));
  }
  const model = list.lastElementChild ?? named(blank("text"), name);
  list.append(member(emptyLike(valueIn(model)), name));
  reveal(list.lastElementChild);
}

function named(field, name) {
  field.dataset.key = JSON.stringify(name);
  field.querySelector(".field-name").textContent = name;
  field.querySelectorAll("[aria-label]").forEach((part) => (part.ariaLabel = part.ariaLabel.replace("Unnamed", () => name)));
  return field;
}

/** Returns a function that gives the changed fields, as the text of a JSON object. */
export function setUpFields(box) {
  const fields = valueIn(box);
  const served = everyField(fields, true);
  const [name, kind] = ["new-field", "new-kind"].map((id) => document.getElementById(id));
  const inHead = new Set([...JSON.parse(box.dataset.taken), "title", "creator", "date", "description"]);
  const add = () => {
    const key = name.value.trim();
    const there = [...fields.children].find((field) => JSON.parse(field.dataset.key) === key);
    if (key && !there && inHead.has(key)) name.setCustomValidity("That is one of the four fields at the top.");
    if (!key || !name.reportValidity()) return name.focus();
    if (!there) fields.append(named(blank(kind.value), key));
    name.value = "";
    const field = there ?? fields.lastElementChild;
    reveal(valueIn(field) ?? field.querySelector("button"));
  };
  const remove = (part) => {
    const next = part.nextElementSibling ?? part.previousElementSibling ?? part.parentElement.closest(".field");
    part.remove();
    announce("Removed.");
    (next?.querySelector("button") ?? name).focus();
  };
  box.addEventListener("click", ({ target }) => {
    const action = { add, remove, repeat }[target.dataset.do];
    action?.(target.closest(".member, .field"));
  });
  name.addEventListener("input", () => name.setCustomValidity(""));
  name.addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), add()));
  box.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  return () => {
    const now = everyField(fields, false);
    const isChanged = (key) => !now.has(key) || (served.has(key) ? now.get(key) !== served.get(key) : now.get(key));
    const changed = [...new Set([...served.keys(), ...now.keys()])].filter(isChanged);
    return `{${changed.map((key) => `${key}: ${now.get(key) ?? null}`).join(", ")}}`;
  };
}
