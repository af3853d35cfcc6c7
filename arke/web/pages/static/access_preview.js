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

const isLater = ({ was, becomes }) => was !== "now" && becomes !== "now";

function amount({ entity_count: entityCount, file_count: fileCount }) {
  return [entityCount && entities(entityCount), fileCount && files(fileCount)].filter(Boolean).join(" and ");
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

/** Whether dates move, and the public has today just what it had. */
export const movesOnlyDates = ({ items, count }) => count > 0 && items.length === count && items.every(isLater);

const GAIN = { does: "gains", did: "gained", way: "sooner" };
const LOSS = { does: "loses", did: "lost", way: "later" };

function sentence(affected, verb, way) {
  if (movesOnlyDates(affected)) return `${amount(affected)} will open ${way}. The public ${verb} nothing today.`;
  return `The public ${verb} ${amount(affected)}${affected.items.some(isLater) ? ", in part by a change in the date of opening" : ""}.`;
}

function shifts({ does, way }, affected) {
  if (!affected.count) return [text("p", `The public ${does} nothing.`)];
  const rows = affected.items.map((item) => {
    const title = item.title ?? item.ark;
    return [item.name ? text("span", text("bdi", item.name), ", in ", text("bdi", title)) : title, when(item.was), when(item.becomes)];
  });
  return listing(sentence(affected, does, way), ["What", "Now", "Afterwards"], rows, affected.count);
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

function opensElsewhere({ items }) {
  const rows = items.filter((item) => item.also_restricted_in).map((item) => [item.name, item.also_restricted_in]);
  if (!rows.length) return [];
  return [
    notice("Another entity restricts the same file. A file that is public here is public there too, whatever that entity says."),
    ...listing("What opens in another entity too", ["File", "Also restricted in"], rows, rows.length),
  ];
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
    ...shifts(GAIN, reply.opens),
    ...opensElsewhere(reply.opens),
    ...shifts(LOSS, reply.closes),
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
  const did = (words, affected) => (affected.count ? ` ${sentence(affected, words.did, words.way)}` : "");
  const effect = did(GAIN, reply.opens) + did(LOSS, reply.closes) || " The public can see just what it could before.";
  return [text("p", text("strong", "Saved."), effect), ...(await staysReadable(reply).catch(() => []))];
}
