// What a job's plan and result look like, in the form that sent it and on its own page.

import { element, root, table, text } from "./forms.js";
import { showMessage } from "./messages.js";
import { asTicked, staffOnlyBox } from "./staff_only_columns.js";
import { dateInWords } from "./opening_date.js";

const LINKS_SHOWN = 200;

const link = (name, title) => element("a", { href: `${root}/${name.startsWith("ark:") ? "" : "view/"}${name}` }, title ? text("bdi", title) : name);

function counts(numbers, words, heading = "") {
  const said = Object.entries(words).filter(([name]) => numbers[name]);
  return text("p", heading, said.map(([name, word]) => `${numbers[name].toLocaleString("en")} ${word}`).join(", ") || "none");
}

const SETTINGS = {
  sheet: "Sheet",
  header_row: "Header row",
  encoding: "Encoding",
  quotes: "Quotes",
  id_column: "Id column",
  files_column: "Files column",
  parent_column: "Parent column",
  ark_column: "ARK column",
  profile: "Profile",
  map: "Map",
  staff_only: "Staff-only columns",
  keep_hidden: "Keep hidden and system files",
};

const FILE_COUNTS = { attached: "attached", kept: "kept", removed: "removed", not_found: "named but not found", not_named: "sent but not named" };

/** The collection that a plan is for, under the title that it has now. */
function collection({ stored, title }) {
  if (!stored) return text("p", "A new collection: ", text("bdi", title ?? "Untitled"));
  const renamed = title && title !== stored.title ? [" What you sent is titled ", text("bdi", title), "."] : [];
  return text("p", "It updates the stored collection ", text("strong", text("bdi", stored.title ?? "Untitled")), ", ", link(stored.ark), ".", ...renamed);
}

function planCounts(plan) {
  const words = { created: "to create", changed: "to change", detached: "to take out of the collection", unchanged: "unchanged", failed: "that cannot be stored" };
  const [line, files] = [counts({ ...plan, ...plan.row_counts }, words), counts(plan.files ?? {}, FILE_COUNTS)];
  line.prepend(plan.row_counts || plan.changes ? "Rows: " : plan.finding_aid ? "Entities: " : "Folders: ");
  files.prepend("Files: ");
  [line, files].forEach((part) => part.classList.add("planned"));
  return [line, Object.values(plan.files ?? {}).some(Boolean) ? files : ""];
}

const NAMED = { detached: "Taken out", moved: "Moved", returned: "Put back", created: "New" };

function namedChanges([kind, { count, items }]) {
  const caption = NAMED[kind] + (count > items.length ? `: the first ${items.length} of ${count.toLocaleString("en")}` : "");
  const isGone = kind === "detached";
  return table(caption, ["Title", isGone ? "ARK" : "Place"], items.map(({ title, place }) => [text("bdi", title ?? "Untitled"), isGone ? link(place) : place]));
}

const PLAN_DETAILS = {
  "apply-table": (plan) => [
    table(
      plan.cells > plan.changes.length ? `The first ${plan.changes.length} of ${plan.cells} changes` : "Changes",
      ["Row", "Field", "Old", "New"],
      plan.changes.map((cell) => [
        text("span", text("bdi", cell.title ?? cell.ark ?? "Untitled"), " ", element("span", { className: "quiet" }, `(${cell.ark ? "" : "new, "}line\u00a0${cell.line})`)),
        cell.field,
        cell.old && text("del", cell.old),
        cell.new ? text("ins", cell.new) : "(cleared)",
      ]),
    ),
  ],
  "ingest-ead": ({ finding_aid: found, rows }) => [
    counts(found, { components: "in all", drafts: "internal, and so drafts" }, "Components: "),
    text("p", `Staff-only fields: ${found.staff_only_fields.toLocaleString("en")}`),
    table("In no field, and kept only in the source file", ["Element", "Times"], Object.entries(found.no_field).map(([name, count]) => [name, count.toLocaleString("en")])),
    table("The first components, as they will be cited", ["Title", "Creator", "Date"], rows.map((row) => [row.title, row.creator, row.date])),
  ],
  "ingest-table": (plan, form) => [
    element("p", { className: "quiet" }, [plan.sheet && `Sheet ${plan.sheet}`, plan.encoding, `header on line ${plan.header_row}`, plan.profile && `read with the profile ${plan.profile}`].filter(Boolean).join(", ")),
    table("Columns", ["Column", "Taken for", "Staff only"], Object.entries(plan.columns).map(([name, roles]) => [plan.headings[name] ?? name, roles.join(", ") || "a field", staffOnlyBox(plan, name, form)])),
    table("The first rows, as they will be cited", ["Id", "Title", "Creator", "Date"], plan.rows.map((row) => [row.name, row.title, row.creator, row.date])),
  ],
};

function showPlan({ kind, dry_run: isDryRun, result: { plan }, messages }, form) {
  const others = messages.filter((message) => !plan.doubts.some((warning) => message.includes(warning)));
  return [
    text("h2", isDryRun ? "The plan" : "Nothing is stored yet"),
    plan.changes ? "" : collection(plan),
    ...planCounts(plan),
    Object.values(plan.access ?? {}).some(Boolean) ? counts(plan.access, { hidden: "hidden from the public", closed: "closed", opened: "to open" }) : "",
    ...[...plan.doubts, ...(plan.notes ?? []).map((note) => `Note: ${note}`), ...others].map((message) => showMessage(asTicked(message, form), form)),
    ...Object.entries(plan.named ?? {}).map(namedChanges),
    table("Remembered from last time", ["Option", "Value"], Object.entries(plan.remembered ?? {}).map(([name, value]) => [SETTINGS[name], value || "none"])),
    ...(PLAN_DETAILS[kind]?.(plan, form) ?? []),
  ];
}

function nextSteps(pi) {
  const to = (path, words) => element("a", { href: root + path }, words);
  return text("p", to(`/view/${pi}`, "See its page"), ". To publish a draft, or to close anything, go to ", to(`/curate/entities/${pi}/access`, "its Access page"), ".");
}

function opened({ items, count } = { items: [] }) {
  const caption = count > items.length ? `The first ${items.length} of the ${count.toLocaleString("en")} that it opened` : "What it opened";
  const from = (time) => (time === "now" ? "At once" : dateInWords(time));
  return table(caption, ["Entity", "File", "Public from"], items.map((item) => [link(item.ark, item.title), item.name ?? "", from(item.becomes)]));
}

function showStored({ kind, result, messages }, form) {
  const made = (result.new ?? []).slice(0, LINKS_SHOWN);
  // A person who has just confirmed a plan has read its warnings.
  const unread = messages.filter((message) => (form?.dataset.command ? /^(Failed:|And) |^Note: .* no longer has \d| becomes staff-only\. /.test(message) : !message.startsWith("Note: Opened ")));
  return [
    text("h2", !result.failed ? "Stored" : result.pi === null ? "Not stored" : "Stored, but for what failed"),
    counts(result, { created: "created", updated: "updated", unchanged: "unchanged", skipped: "skipped", failed: "failed" }),
    kind === "ingest-table" && result.pi ? element("p", { className: "quiet" }, "The collection itself is counted with its rows.") : "",
    result.pi ? element("p", { className: "ark" }, link(result.ark ?? result.pi)) : "",
    result.pi ? nextSteps(result.pi) : "",
    ...unread.map((message) => showMessage(message, form)),
    opened(result.opens),
    table("New ARKs", ["Line", "ARK"], made.map((row) => [row.line, link(row.ark)])),
    result.new ? text("p", "Download the table again before you edit further.") : "",
  ];
}

/** For a job that has ended. `form` is the one that sent it, if that is on the page. */
export function showResult(job, form) {
  const { state, summary, result, error } = job;
  if (summary?.stored) return showStored(job, form);
  if (result?.plan) return showPlan(job, form);
  const said = (error ? [error.message, ...job.messages.slice(0, -1)] : job.messages).map((message) => showMessage(message, form));
  const rest = job.dry_run || job.kind === "export-table" ? "" : "What it had stored stays, though perhaps in no collection yet. Send the same again to complete it.";
  if (state === "cancelled") return [text("p", `The job was cancelled. ${rest}`), ...said];
  // An ingest counts items from when it begins to store them.
  return [...said, rest && job.unit === "items" ? text("p", rest) : ""];
}
