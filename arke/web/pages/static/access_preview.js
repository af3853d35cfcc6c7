// Saying in words what a change of access would do, from the reply to its dry run.

import { call, element, notice, root, table, text } from "./forms.js";
import { dateInWords } from "./opening_date.js";

const SHOWN = 10;
const MOST = 200;

const counted = (number, one, many) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
const entities = (number) => counted(number, "entity", "entities");
const files = (number) => counted(number, "file", "files");
const when = (time) => ({ now: "Public", never: "Not public" })[time] ?? `Public from ${dateInWords(time)}`;

// A new tab, so that following a link does not lose what is in the form.
const link = (pi, title) => element("a", { href: `${root}/curate/entities/${pi}/access`, target: "_blank" }, title);

/** Where only a date moves, the public has the same today as before. */
function amount({ entity_count: entityCount, file_count: fileCount, items }) {
  const later = items.filter(({ was, becomes }) => was !== "now" && becomes !== "now").length;
  const time = later ? `, ${later < items.length ? "in part " : ""}by a change in the date of opening` : "";
  return [entityCount && entities(entityCount), fileCount && files(fileCount)].filter(Boolean).join(" and ") + time;
}

/** A table of the first rows, with the others behind a summary. `count` is how many there are in all. */
function listing(caption, headings, rows, count) {
  const rest = rows.slice(SHOWN, MOST);
  const unlisted = count - Math.min(rows.length, MOST);
  return [
    rows.length ? table(caption, headings, rows.slice(0, SHOWN)) : text("p", caption),
    rest.length ? text("details", text("summary", `Show ${rest.length} more`), table("Continued", headings, rest)) : "",
    unlisted > 0 ? element("p", { className: "quiet" }, `Another ${unlisted.toLocaleString("en")} are not listed.`) : "",
  ];
}

function shifts(verb, affected) {
  if (!affected.count) return [text("p", `The public ${verb} nothing.`)];
  const rows = affected.items.map((item) => {
    const title = item.title ?? item.ark;
    return [item.name ? text("span", text("bdi", item.name), ", in ", text("bdi", title)) : title, when(item.was), when(item.becomes)];
  });
  return listing(`The public ${verb} ${amount(affected)}.`, ["What", "Now", "Afterwards"], rows, affected.count);
}

/** `names` has the names of the entity's files, by label. */
function inBrief({ level, only, until, inherited_from: origin }, names) {
  const some = only?.slice(0, 3).map((label) => names.get(label) ?? label).join(", ");
  const which = only ? some + (only.length > 3 ? ` and ${only.length - 3} more` : "") : "all files";
  const what = level === "hidden" ? "A draft" : `A closure of ${which}`;
  return `${what}, ${until ? `until ${dateInWords(until)}` : "with no date"}${origin ? " (inherited)" : ""}`;
}

/** An entity's access as a list. */
export function stateInWords({ level, restrictions }, names) {
  const lines = ["hidden", "closed"].flatMap((kind) => restrictions.filter((r) => r.level === kind)).map((r) => inBrief(r, names));
  if (level !== "hidden") lines.unshift(lines.length ? "Published" : "Published, with no closures");
  return text("ul", ...lines.map((line) => text("li", text("bdi", line))));
}

function staysOpen({ items, count }) {
  if (!count) return [];
  const rows = items.map((item) => [link(item.pi, item.title ?? item.ark)]);
  return [
    notice(`${entities(count)} directly below it ${count === 1 ? "stays" : "stay"} open, files included. To cover all that is below, tick “Everything below it too”.`),
    ...listing("What stays open below it", ["Entity"], rows, count),
  ];
}

function staysRestricted({ left, left_count: count }) {
  if (!count) return [];
  const state = ({ level, only, until }) => (level === "hidden" ? "A draft" : `${only ? "Some files" : "Files"} closed`) + (until ? ` until ${dateInWords(until)}` : "");
  const rows = left.map((one) => [link(one.pi, one.title ?? one.ark), state(one)]);
  return listing(`${entities(count)} below it ${count === 1 ? "stays" : "stay"} restricted.`, ["Entity", "Access"], rows, count);
}

async function staysReadable({ still_readable: readable, still_readable_count: count, closes }) {
  if (!count) return [];
  const shown = readable.slice(0, MOST);
  const titles = await call(`GET /curate/titles?pis=${[...new Set(shown.map((file) => file.through))]}`);
  const names = new Map(closes.items.map((item) => [item.cid, item.name]));
  const rows = shown.map((file) => [
    (names.get(file.cid) ?? file.label) + (file.partly ? " (in part)" : ""),
    element("a", { href: `${root}/view/${file.through}`, target: "_blank" }, titles[file.through] ?? file.through),
  ]);
  return [
    notice(`${files(count)} ${count === 1 ? "stays" : "stay"} readable, because an open entity has the same file. It must be closed there too.`),
    ...listing("What stays readable", ["File", "Through"], rows, count),
  ];
}

export async function effects(reply, names) {
  const unmatched = reply.unmatched.join(", ");
  return [
    ...shifts("gains", reply.opens),
    ...shifts("loses", reply.closes),
    unmatched && notice("These labels close nothing, since no file has them: ", text("bdi", unmatched)),
    ...(await staysReadable(reply)),
    ...staysOpen(reply.stays_open),
    ...staysRestricted(reply),
    text("h4", "Its access afterwards"),
    stateInWords(reply, names),
  ];
}

/** What a saved change did. Only now can the server tell that a file stays readable in part. */
export async function saved(reply) {
  const did = (verb, affected) => (affected.count ? ` The public ${verb} ${amount(affected)}.` : "");
  const effect = did("gained", reply.opens) + did("lost", reply.closes) || " The public can see just what it could before.";
  return [text("p", text("strong", "Saved."), effect), ...(await staysReadable(reply).catch(() => []))];
}
