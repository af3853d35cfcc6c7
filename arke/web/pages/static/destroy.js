// The form for destruction.

import { call, element, onSubmit, root, table, text } from "./forms.js";

const counted = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
const link = (path, name) => element("a", { href: root + path }, name);
const view = (pi) => link(`/view/${pi}`, pi);

function labels(data) {
  const typed = data.get("other_labels").split("\n").map((line) => line.trim());
  return [...new Set([...data.getAll("labels"), ...typed.filter(Boolean)])];
}

function doomed(plan, pi, confirm) {
  const isShared = plan.files.some((file) => file.others.length);
  const names = (file) => file.labels.join(", ");
  const others = (file) => text("span", ...file.others.flatMap((other) => [view(other), " "]));
  const asking = [
    plan.tombstone ? text("p", "Its ARKs will show a tombstone.") : "",
    isShared
      ? element("label", { className: "choice" }, element("input", { type: "checkbox", name: "everywhere" }),
          " Destroy them everywhere: the other entities lose these files too")
      : "",
    text("label", "To confirm, type its PI: ", text("code", pi), element("input", { name: "pi", autocomplete: "off" })),
    // It is no submit button, so that Enter in a field never confirms.
    element("button", { type: "button", name: "confirm", className: "danger", onclick: confirm }, "Destroy for ever"),
  ];
  return [
    text("h2", "What will go"),
    table(
      counted(plan.files.length, "file", "files"),
      ["Label", "Bytes", ...(isShared ? ["Also in"] : [])],
      plan.files.map((file) => [names(file), file.size?.toLocaleString("en"), ...(isShared ? [others(file)] : [])]),
    ),
    table("What stays", ["Label", "Why"], plan.spared.map((file) => [names(file), file.cause])),
    ...(plan.files.length || plan.tombstone ? asking : [text("p", "There is nothing to destroy.")]),
  ];
}

function setUpDestroy(form) {
  const { pi } = form.dataset;
  const outcome = form.querySelector(".outcome");
  let edits = 0;
  let confirmation = null;
  // A plan holds only for what was in the form when it was made.
  form.addEventListener("input", ({ target }) => {
    if (outcome.contains(target)) return;
    edits += 1;
    if (form.elements.confirm) outcome.replaceChildren();
  });
  const confirm = () => {
    const { pi: typed, everywhere } = form.elements;
    typed.setCustomValidity(typed.value.trim().toUpperCase() === pi ? "" : "That is not this entity's PI.");
    everywhere?.setCustomValidity(everywhere.checked ? "" : "A file cannot go from one entity and stay in another.");
    confirmation = { confirm: pi, everywhere: !!everywhere };
    form.requestSubmit();
    confirmation = null;
  };
  outcome.addEventListener("input", ({ target }) => target.setCustomValidity(""));
  const work = async () => {
    const [data, how, before] = [new FormData(form), confirmation ?? { dry_run: true }, edits];
    const components = data.get("extent") === "some" ? labels(data) : null;
    if (components?.length === 0) throw new Error("Choose the files to destroy.");
    const reply = await call(`POST /entities/${pi}/destroy`, { components, reason: data.get("reason"), ...how });
    if (reply.dry_run) return edits === before ? doomed(reply, pi, confirm) : [];
    const state = reply.erased ? "The bytes are gone." : "Nobody can have them now, and the bytes are being removed.";
    return [text("h2", `Destroyed ${counted(reply.files.length, "file", "files")}`), text("p", `${state} `, link(`/view/${pi}`, "See its page"))];
  };
  onSubmit(form, work, "Working…");
}

document.querySelectorAll("#destroy").forEach(setUpDestroy);
