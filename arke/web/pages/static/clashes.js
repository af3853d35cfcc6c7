// Asking which value to keep, where a curator and a colleague have changed the same one.

import { element, notice, root, text } from "./forms.js";

/** By form, the answers that were given, by the id of their clash. */
const answers = new WeakMap();

export const preferences = (form) => answers.get(form) ?? {};

/** As the page heads a field: `acquisitionYear` becomes `Acquisition year`. */
function heading(step) {
  if (typeof step === "number") return `entry ${step}`;
  const words = step.replace(/(?<=[a-z])[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`).replaceAll("_", " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

function outline(value) {
  if (Array.isArray(value)) return value.map(outline).join("; ");
  if (value && typeof value === "object") return Object.entries(value).map(([key, inner]) => `${heading(key)}: ${outline(inner)}`).join(", ");
  return typeof value === "boolean" ? (value ? "Yes" : "No") : (value ?? "");
}

const asSpelled = (_, value, context) => (typeof value === "number" ? (context?.source ?? value) : value);

function fieldValue(json) {
  try {
    return outline(JSON.parse(json, asSpelled));
  } catch {
    return json; // NaN, which metadata may hold and JSON may not
  }
}

async function titleOf(pi) {
  const page = await fetch(`${root}/view/${pi}`).then((reply) => reply.text()).catch(() => "");
  return new DOMParser().parseFromString(page, "text/html").querySelector("h1")?.textContent.trim() ?? pi;
}

const position = (number) => `Position ${number}`;

/** For each kind of clash: what it is about, how a value is shown, and the words for none. */
const KINDS = {
  field: [(path) => path.map(heading).join(", "), fieldValue, "Removed"],
  file: [([name]) => `The file ${name}`, (cid) => element("a", { href: `${root}/ipfs/${cid}`, target: "_blank" }, "a new file"), "Removed"],
  picture: [() => "The picture", (name) => name, "No picture"],
  file_position: [([name]) => `The place of ${name}`, position],
  child_position: [async ([pi]) => `The place of ${await titleOf(pi)}`, position],
};

async function question(form, clash) {
  const [about, shown, none] = KINDS[clash.kind];
  const choice = (side, label) => {
    const onchange = () => answers.set(form, { ...preferences(form), [clash.id]: side });
    const value = clash[side] === null ? text("em", none) : element("bdi", { className: "text" }, shown(clash[side]));
    const radio = element("input", { type: "radio", name: `clash-${clash.id}`, onchange });
    return element("label", { className: "choice" }, radio, " ", text("strong", label), " ", value);
  };
  return element("fieldset", { className: "clash" }, text("legend", text("bdi", await about(clash.path))), choice("yours", "Yours:"), choice("theirs", "Theirs:"));
}

export async function clashesOf(form, { ver, clashes }) {
  const button = form.querySelector(".outcome + button").textContent;
  const what = clashes.length === 1 ? "one thing" : `${clashes.length} things`;
  return [
    notice(`Nothing is saved yet. Someone saved version ${ver} while you were editing, and changed ${what} that you changed too. Choose which to keep, and press “${button}”. All other changes of yours and theirs are kept.`),
    ...(await Promise.all(clashes.map((clash) => question(form, clash)))),
  ];
}
