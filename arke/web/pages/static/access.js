// The forms for access and for destruction.

import { call, element, notice, onSubmit, partOfPage, root, table, terms, text } from "./forms.js";

const LEVELS = { open: "open", closed: "closed", hidden: "a draft" };

const counted = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
const link = (path, name) => element("a", { href: root + path }, name);
const view = (pi) => link(`/view/${pi}`, pi);
const said = ({ level, until }) => LEVELS[level] + (until ? ` until ${until}` : "");
const first = (list, count) => (count > list.length ? ` (the first ${list.length.toLocaleString("en")})` : "");

function labels(data) {
  const typed = data.get("other_labels").split("\n").map((line) => line.trim());
  return [...new Set([...data.getAll("labels"), ...typed.filter(Boolean)])];
}

function stillInherited(form, { restrictions = [] }) {
  const inherited = restrictions.filter((restriction) => restriction.inherited_from);
  const lift = () => {
    form.elements.lift.checked = true;
    form.requestSubmit();
  };
  document.getElementById("lift").hidden = !inherited.length;
  if (!inherited.length) return "";
  const each = inherited.flatMap((r) => [`It is still ${said(r)} by inheritance from `, view(r.inherited_from), ". "]);
  return notice(...each, element("button", { type: "button", className: "small", onclick: lift }, "Lift that"));
}

function accessSet(form, reply) {
  const { left, left_count: leftCount, still_readable: readable, still_readable_count: readableCount } = reply;
  return [
    text("p", `Saved. It is ${said(reply)}. ${counted(reply.changed, "entity", "entities")} changed.`),
    stillInherited(form, reply),
    reply.unmatched.length ? notice("No file has these labels: ", text("bdi", reply.unmatched.join(", "))) : "",
    table(
      `${counted(leftCount, "entity keeps", "entities keep")} a restriction of their own${first(left, leftCount)}`,
      ["Entity", "Access", "Reason"],
      left.map((one) => [link(`/curate/entities/${one.pi}/access`, one.title ?? one.ark), said(one), one.reason]),
    ),
    table(
      `${counted(readableCount, "file stays", "files stay")} readable through an open entity${first(readable, readableCount)}`,
      ["File", "Readable through"],
      readable.map((file) => [link(`/view/${file.pi}`, file.label + (file.partly ? " (in part)" : "")), view(file.through)]),
    ),
  ];
}

function setUpAccess(form) {
  const { pi } = form.dataset;
  onSubmit(form, async () => {
    const data = new FormData(form);
    const only = data.get("level") === "closed" ? labels(data) : [];
    const how = { only: only.length ? only : null, recursive: data.has("recursive"), lift: data.has("lift") };
    const reply = await call(`PUT /entities/${pi}/access`, { ...terms(data), ...how });
    form.elements.lift.checked = false;
    const now = await partOfPage(`/curate/entities/${pi}/access`, "standing");
    document.getElementById("standing").replaceChildren(...(now?.childNodes ?? []));
    return accessSet(form, reply);
  });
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

document.querySelectorAll("#access").forEach(setUpAccess);
document.querySelectorAll("#destroy").forEach(setUpDestroy);
