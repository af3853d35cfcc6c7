// The fields of an entity's metadata, as field_parts.html lays them out. A value that was not
// touched goes back as the JSON that it came as, and a field that was not touched is not sent.

import { announce, element } from "./forms.js";
import { folded, nameSwitch, suggestSwitch } from "./staff_switches.js";

const CONTROLS = "textarea, input, select";

const valueIn = (holder) => holder.querySelector(".value");
const isTouched = (control) =>
  control.matches("select") ? control.value !== control.dataset.json : control.value !== control.defaultValue.replace(/\r\n?/g, "\n");

/** What a box holds. A browser turns every line break into \n, so a text that had \r\n gets that back. */
export const typedIn = (control) => control.value.trim().replaceAll("\n", "crlf" in control.dataset ? "\r\n" : "\n");

/** A value's JSON, or null if it was emptied. With `isOriginal`, its JSON before any edit. */
function jsonOf(value, isOriginal = false) {
  const { kind } = value.dataset;
  if (kind !== "list" && kind !== "object") {
    const control = value.querySelector(CONTROLS);
    if (isOriginal || !isTouched(control)) return control.dataset.json || null;
    const text = typedIn(control);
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

/** Each field's JSON, by key. A field that the form cannot show has `false`. */
const everyField = (fields, isOriginal) =>
  new Map([...fields.children].map((field) => [field.dataset.key, valueIn(field) ? jsonOf(valueIn(field), isOriginal) : false]));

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
  nameSwitch(field, name);
  return field;
}

/** Why a new field cannot have this name, or "". */
function objectionTo(name, box) {
  const isAmong = (names) => names.some((other) => folded(other) === folded(name));
  if (isAmong([...JSON.parse(box.dataset.taken), "title", "creator", "date", "description"])) return "That is one of the fields at the top.";
  if (isAmong(JSON.parse(box.dataset.notShown))) return "It has that field already, among those that the form cannot show.";
  if (!isAmong(["access"])) return "";
  const where = box.form.dataset.pi ? "save, and then choose Access on the entity's page" : "choose under Access below";
  return `A field cannot close or open anything. To do that, ${where}. For a note to readers, name the field “Conditions of access”.`;
}

/** Returns a function that gives the changed fields, as the text of a JSON object, and their keys. */
export function setUpFields(box) {
  const fields = valueIn(box);
  // It is kept in the form, since a form that Back has brought back lacks the fields that were removed.
  box.dataset.served ??= JSON.stringify([...everyField(fields, true)]);
  const served = new Map(JSON.parse(box.dataset.served));
  const [name, kind, problem] = ["new-field", "new-kind", "new-field-problem"].map((id) => document.getElementById(id));
  const object = (words) => Object.assign(problem, { textContent: words, hidden: !words });
  const add = () => {
    const key = name.value.trim();
    const having = (isSame) => [...fields.children].find((field) => isSame(JSON.parse(field.dataset.key)));
    const there = having((other) => other === key) ?? having((other) => folded(other) === folded(key));
    object(key && !there ? objectionTo(key, box) : "");
    if (!key || !problem.hidden) return name.focus();
    if (there) announce("It has that field already.");
    else suggestSwitch(fields.appendChild(named(blank(kind.value), key)), key, box.form);
    name.value = "";
    box.dispatchEvent(new Event("change", { bubbles: true }));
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
  name.addEventListener("input", () => object(""));
  name.addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), add()));
  box.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  return () => {
    const now = everyField(fields, false);
    const isChanged = (key) => !now.has(key) || (served.has(key) ? now.get(key) !== served.get(key) : now.get(key));
    const changed = [...new Set([...served.keys(), ...now.keys()])].filter(isChanged);
    const json = `{${changed.map((key) => `${key}: ${now.get(key) ?? null}`).join(", ")}}`;
    return { json, keys: changed.map((key) => JSON.parse(key)) };
  };
}
