// What a job's plan and result look like, in the form that sent it and on its own page.

import { element, root, table, text } from "./forms.js";
import { showMessage } from "./messages.js";

const LINKS_SHOWN = 200;

const link = (name) => element("a", { href: `${root}/${name.startsWith("ark:") ? "" : "view/"}${name}` }, name);

function counts(numbers, words) {
  const said = Object.entries(words).filter(([name]) => numbers[name]);
  return text("p", said.map(([name, word]) => `${numbers[name].toLocaleString("en")} ${word}`).join(", ") || "No rows");
}

const PLAN_DETAILS = {
  "apply-table": (plan) => [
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
  "ingest-table": (plan) => [
    text("p", plan.is_first ? "A new collection: " : "It updates the collection that has this id: ", text("bdi", plan.title)),
    element("p", { className: "quiet" }, [plan.sheet && `Sheet ${plan.sheet}`, plan.encoding, `header on line ${plan.header_row}`].filter(Boolean).join(", ")),
    table("Columns", ["Column", "Taken for"], Object.entries(plan.columns).map(([name, roles]) => [name, roles.join(", ") || "a field"])),
    table("The first rows, as they will be cited", ["Id", "Title", "Creator", "Date"], plan.rows.map((row) => [row.name, row.title, row.creator, row.date])),
  ],
};

function showPlan({ kind, dry_run: isDryRun, result: { plan }, messages }, form) {
  const others = messages.filter((message) => !plan.doubts.some((warning) => message.includes(warning)));
  return [
    text("h2", isDryRun ? "The plan" : "Nothing is stored yet"),
    counts(plan, { created: "to create", changed: "to change", detached: "to detach", unchanged: "unchanged", failed: "failed" }),
    Object.values(plan.access ?? {}).some(Boolean) ? counts(plan.access, { hidden: "hidden from the public", closed: "closed", opened: "to open" }) : "",
    ...[...plan.doubts, ...others].map((message) => showMessage(message, form)),
    ...(PLAN_DETAILS[kind]?.(plan) ?? []),
  ];
}

function showStored({ result, messages }, form) {
  const made = (result.new ?? []).slice(0, LINKS_SHOWN);
  // A person who has just confirmed a plan has read its warnings.
  const unread = form?.dataset.command ? messages.filter((message) => /^(Failed:|And) /.test(message)) : messages;
  return [
    text("h2", !result.failed ? "Stored" : result.pi === null ? "Not stored" : "Stored, but for what failed"),
    counts(result, { created: "created", updated: "updated", unchanged: "unchanged", skipped: "skipped", failed: "failed" }),
    result.pi ? element("p", { className: "ark" }, link(result.ark ?? result.pi)) : "",
    ...unread.map((message) => showMessage(message, form)),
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
  return state === "cancelled" ? [text("p", "The job was cancelled. What it had stored stays."), ...said] : said;
}
