// The forms for tables. The file is sent once for its plan, and again when that is confirmed.

import { call, element, notice, onDrop, onSubmit, root, send, table, text } from "./forms.js";

const LINKS_SHOWN = 200;

const link = (name) => element("a", { href: `${root}/${name.startsWith("ark:") ? "" : "view/"}${name}` }, name);

function counts(numbers, words) {
  const said = Object.entries(words).filter(([name]) => numbers[name]);
  return text("p", said.map(([name, word]) => `${numbers[name].toLocaleString("en")} ${word}`).join(", ") || "No rows");
}

const PLANS = {
  apply: (plan) => [
    table(
      plan.cells > plan.changes.length ? `The first ${plan.changes.length} of ${plan.cells} changes` : "Changes",
      ["Line", "Field", "Old", "New"],
      plan.changes.map((cell) => [
        `${cell.line}${cell.ark ? "" : " (new)"}`,
        cell.field,
        cell.old && text("del", cell.old),
        cell.new ? text("ins", cell.new) : "(cleared)",
      ]),
    ),
  ],
  ingest: (plan) => [
    text("p", plan.is_first ? "A new collection: " : "It updates the collection that has this id: ", text("bdi", plan.title)),
    element("p", { className: "quiet" }, [plan.sheet && `Sheet ${plan.sheet}`, plan.encoding, `header on line ${plan.header_row}`].filter(Boolean).join(", ")),
    table("Columns", ["Column", "Taken for"], Object.entries(plan.columns).map(([name, roles]) => [name, roles.join(", ") || "a field"])),
    table("The first rows, as they will be cited", ["Id", "Title", "Creator", "Date"], plan.rows.map((row) => [row.name, row.title, row.creator, row.date])),
  ],
};

/** A message names the flag that settles it, and here that is a field of the form. */
function offering(form, message) {
  const pieces = message.split(/(?<![\w-])(--[a-z][a-z-]*)/).map((piece, at) => {
    const control = at % 2 && form.elements[piece.slice(2).replaceAll("-", "_")];
    if (!control?.labels?.length) return piece;
    const words = piece.slice(2).replaceAll("-", " ");
    return element("button", { type: "button", className: "small", onclick: () => reveal(control) }, words);
  });
  return notice(...pieces);
}

function reveal(control) {
  const details = control.closest("details");
  if (details) details.open = true;
  control.focus();
}

function request(form, isPlan) {
  const [query, body] = [new URLSearchParams({ dry_run: isPlan }), new FormData()];
  for (const [name, value] of new FormData(form)) {
    if (value instanceof File) {
      if (value.name) body.append(name, value, value.webkitRelativePath.replace(/^[^/]*\//, "") || value.name);
    } else if (value.trim()) {
      query.set(name, name.endsWith("_column") && value.trim() === "-" ? "" : value.trim());
    }
  }
  return call(`POST /tables/${form.dataset.command}?${query}`, body);
}

function planned(form, { result: { plan }, messages }, confirm) {
  const others = messages.filter((message) => !plan.doubts.some((doubt) => message.includes(doubt)));
  const hasWork = plan.created || plan.changed || plan.detached;
  return [
    text("h2", "The plan"),
    counts(plan, { created: "to create", changed: "to change", detached: "to detach", unchanged: "unchanged", failed: "failed" }),
    Object.values(plan.access ?? {}).some(Boolean) ? counts(plan.access, { hidden: "hidden from the public", closed: "closed", opened: "to open" }) : "",
    ...[...plan.doubts, ...others].map((message) => offering(form, message)),
    ...PLANS[form.dataset.command](plan),
    // No submit button, so that Enter in a field never confirms.
    hasWork ? element("button", { type: "button", name: "confirm", onclick: confirm }, "Confirm and store") : text("p", "There is nothing to store."),
  ];
}

function stored(form, { result, messages }) {
  const made = (result.new ?? []).slice(0, LINKS_SHOWN);
  return [
    text("h2", result.failed ? "Stored, but for the rows that failed" : "Stored"),
    counts(result, { created: "created", updated: "updated", unchanged: "unchanged", failed: "failed" }),
    ...messages.filter((message) => /^(Failed:|And) /.test(message)).map((message) => offering(form, message)),
    result.ark || result.pi ? element("p", { className: "ark" }, link(result.ark ?? result.pi)) : "",
    table("New ARKs", ["Line", "ARK"], made.map((row) => [row.line, link(row.ark)])),
    result.new ? text("p", "Download the table again before you edit further.") : "",
  ];
}

function setUpCommand(form) {
  const { table: file, id } = form.elements;
  const outcome = form.querySelector(".outcome");
  let edits = 0;
  let isConfirmed = false;
  let suggested = "";
  // A plan holds only for what was in the form when it was made.
  form.addEventListener("input", () => {
    edits += 1;
    if (form.elements.confirm) outcome.replaceChildren();
  });
  onDrop(file.closest(".drop"), (files) => {
    file.files = files;
    file.dispatchEvent(new Event("input", { bubbles: true }));
  });
  const suggest = () => {
    if (id && id.value === suggested) id.value = suggested = file.files[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  };
  file.addEventListener("input", suggest);
  suggest();
  const confirm = () => {
    isConfirmed = true;
    form.requestSubmit();
    isConfirmed = false;
  };
  const work = async () => {
    const [isPlan, before] = [!isConfirmed, edits];
    try {
      await file.files[0].slice(0, 1).arrayBuffer().catch(() => {
        file.value = "";
        throw new Error("The file has changed since you chose it. Choose it again.");
      });
      const reply = await request(form, isPlan);
      return !isPlan ? stored(form, reply) : edits === before ? planned(form, reply, confirm) : [];
    } catch (error) {
      const control = error.details?.options?.map((name) => form.elements[name]).find(Boolean);
      if (control) reveal(control);
      return [offering(form, error.message)];
    }
  };
  onSubmit(form, work, "Working… A large table takes some minutes.");
}

function setUpExport(form) {
  const work = async () => {
    const format = form.elements.format.value;
    const reply = await send(`POST /tables/export?${new URLSearchParams({ pi: form.dataset.pi, format })}`);
    const href = URL.createObjectURL(await reply.blob());
    element("a", { href, download: `${form.dataset.name}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    return ["Downloaded."];
  };
  onSubmit(form, work, "Making the table…");
}

document.querySelectorAll("form[data-command]").forEach(setUpCommand);
document.querySelectorAll("#export").forEach(setUpExport);
