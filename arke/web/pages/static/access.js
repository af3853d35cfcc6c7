// The form for access.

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

document.querySelectorAll("#access").forEach(setUpAccess);
