// The form for destruction. It shows what will go and what stays, and then asks for the PI.

import { fileChooser } from "./file_chooser.js";
import { call, element, notice, onSubmit, root, table, text } from "./forms.js";
import { showError } from "./messages.js";

const filesCounted = (number) => `${number.toLocaleString("en")} ${number === 1 ? "file" : "files"}`;
const link = (path, name) => element("a", { href: root + path }, name);
const nameOf = (file) => [...new Set(file.names)].join(", ");

function othersOf(file, { entities }) {
  const links = file.others.map((pi) => link(`/view/${pi}`, entities[pi].title ?? entities[pi].ark));
  return text("span", ...links.flatMap((one, at) => (at ? [", ", one] : [one])));
}

function showPlan(plan, confirm) {
  const isShared = plan.files.some((file) => file.others.length);
  const asking = [
    isShared
      ? element("label", { className: "choice" }, element("input", { type: "checkbox", name: "everywhere" }),
          " Destroy them everywhere: the other entities lose these files too")
      : "",
    text("label", "To confirm, type its PI: ", text("code", plan.pi), element("input", { name: "pi", autocomplete: "off" })),
    // It is no submit button, so that Enter in a field never confirms.
    element("button", { type: "button", name: "confirm", className: "danger", onclick: confirm }, "Destroy for ever"),
  ];
  return [
    text("h2", "What will go"),
    table(
      filesCounted(plan.files.length),
      ["File", "Bytes", ...(isShared ? ["Also in"] : [])],
      plan.files.map((file) => [nameOf(file), file.size?.toLocaleString("en"), ...(isShared ? [othersOf(file, plan)] : [])]),
    ),
    plan.tombstone ? text("p", "Its ARKs will show a tombstone.") : "",
    ...plan.spared.map((file) => text("p", text("strong", text("bdi", nameOf(file)), " stays:"), ` ${file.cause}.`)),
    plan.warnings.length ? notice(plan.warnings.join(" ")) : "",
    ...(plan.files.length || plan.tombstone ? asking : [text("p", "There is nothing to destroy.")]),
  ];
}

function setUpDestroy(form) {
  const { pi } = form.dataset;
  const outcome = form.querySelector(".outcome");
  const chooser = fileChooser(document.getElementById("files"), pi);
  chooser.show().catch((error) => outcome.replaceChildren(showError(error, form)));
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
    const components = data.get("extent") === "some" ? [...chooser.labels(), ...data.getAll("labels")] : null;
    if (components?.length === 0) throw new Error("Choose the files to destroy.");
    const reply = await call(`POST /entities/${pi}/destroy`, { components, reason: data.get("reason"), ...how });
    if (reply.dry_run) return edits === before ? showPlan(reply, confirm) : [];
    // What has gone is no longer offered.
    form.querySelectorAll("fieldset, :scope > label, .outcome + button").forEach((part) => part.style.setProperty("display", "none"));
    const state = reply.erased ? "The bytes are gone." : "Nobody can have them now, and the bytes are being removed.";
    return [text("h2", `Destroyed ${filesCounted(reply.files.length)}`), text("p", `${state} `, link(`/view/${pi}`, "See its page"))];
  };
  onSubmit(form, work, "Working…");
}

document.querySelectorAll("#destroy").forEach(setUpDestroy);
