// Putting the server's messages into a browser's words. They are written for commands and programs.
//
// A flag or a field of the API becomes the label of the form's own field. Advice that the form has
// no field for is left out. The first clause says what happened, and always stays.

import { element, notice, root, table, text } from "./elements.js";

/** The label of the field that stands for each flag. */
const FIELDS = {
  "--access": "Access",
  "--allow-opening": "Allow this to make restricted material public",
  "--ark-column": "ARK column",
  "--encoding": "Encoding",
  "--files-column": "Files column",
  "--header-row": "Header row",
  "--id": "Id",
  "--id-column": "Id column",
  "--keep-hidden": "Keep hidden and system files",
  "--map": "Map",
  "--not-staff-only": "Columns to publish",
  "--parent": "Parent",
  "--parent-column": "Parent column",
  "--partial": "Partial",
  "--profile": "Profile",
  "--prefer source": "What you sent wins",
  "--prefer server": "The archive wins",
  "--quotes literal": "Quotes: part of its cell",
  "--quotes span": "Quotes: opens a cell",
  "--reread": "Reread",
  "--sheet": "Sheet",
  "--staff-only": "Staff-only columns",
};

/** What is said instead, where no field stands for a flag. */
const REWORDINGS = [
  [/(You may not change) \w{26}, which/g, "$1 an entity that"],
  [/^Entity \w{26}(?= belongs to| is, or would be)/g, "That entity"],
  [/`arke access [^`]* --recursive`/g, "The collection's Access page"],
  [/`arke ingest --table`/g, "the form New table"],
  [/`arke table export` wrote/g, "was downloaded here"],
  [/--table stores/g, "The form New table stores"],
  [/--ead stores/g, "The form New finding aid stores"],
  [/Give --files-dir for the folder that holds them/g, "Choose them under “Files that the rows name”"],
  [/--map '([^'\n]*)'/g, "--map “$1”"],
  [/([Gg])ive (--(?:not-)?staff-only) ('[^'\n]*'|[^\s.]+)/g, (_, g, flag, name) => `${g === "G" ? "Put" : "put"} “${name.replace(/^'|'$/g, "")}” in ${flag}`],
  [/, or (--not-staff-only) ('[^'\n]*'|\S+) to publish/g, ", or in $1 to publish"],
  [/give --(id|parent|ark)-column '' for none/g, "type a hyphen (-) there for none"],
  [/give --allow-opening/g, "tick --allow-opening"],
  [/; --files-dir sets that folder/g, ""],
  [/If it is public, --access open\./g, "If it is public, go on, and then open it on its Access page."],
  [/give --files-column ''/g, "type a hyphen (-) in --files-column"],
  [/give --id ('[^'\n]*'|\S+)$/g, (_, id) => `type “${id.replace(/^'|'$/g, "")}” in --id`],
  [/give it its own --id/g, "type a new name in --id"],
  [/Use the `arke` command\./g, "Send less at once, or ask whoever runs this archive to do it."],
  [/Run `arke verify[^`]*`\./g, "Tell whoever runs this archive."],
  [/Fetch it with `arke get [^`]*`, and ingest that\./g, "Whoever runs this archive can fetch that version for you."],
  [/(“[^”]*”|Something in the form) was not accepted: \S+ has passed or is today[^.]*\./g, "“Opens on” must be a day after today, or it would be public at once. Nothing was saved."],
  [/(Nothing can be closed here): .*ARKE_NODE_IS_PRIVATE=true\./g, "$1, since this archive's storage can be read by others. Whoever runs the archive can change that."],
  [/ ?If that is meant, give --allow-opening\./g, ""],
  [/Say in out_of which/g, "Choose which"],
  [/with `arke access`/g, "on its Access page"],
  [/`arke access` opens/g, "Its Access page opens"],
  [/use `arke table apply`/g, "use “Table” on their collection's page"],
];

/** Refusals that mean the same in every form. `again` names the form's button. */
const BY_CODE = {
  UNAUTHORIZED: (again) =>
    `You are no longer signed in. What you entered is still here. If you still have an account or a key, sign in from another tab, and ${again}. ` +
    "If your access has ended, copy what you want to keep, and ask an administrator.",
  CAS_FAILURE: () => "Someone else has changed this meanwhile, so nothing was saved. Load the page again to see their change.",
  IDEMPOTENCY_KEY_REUSED: (again) =>
    `Your earlier press did arrive, and was stored as the form was then. Look for it before you go on. To store this as well, ${again}.`,
};

/** The words of the validation library, as the end of a sentence that begins with a label. */
const FAULTS = [
  [/^Field required$|^\w+ should have at least 1 (character|item)\b.*/, "must be filled in"],
  [/^Input should be greater than or equal to (.*)/, "must be $1 or more"],
  [/^Input should be less than or equal to (.*)/, "must be $1 or less"],
  [/^Input should be a (valid|finite) (integer|number).*/, "must be a whole number"],
  [/^Input should be a valid (string|list).*/, "must be filled in"],
  [/^\w+ should have at (most|least) (\d+ \w+).*/, "must have at $1 $2"],
  [/^(Input|String|Value|List|Dictionary) should .*|^unknown field$/, "is not in a form that the archive takes"],
  [/^(must|is|has|cannot) .*/, "$&"],
  [/^.*/s, "was not accepted: $&"],
];

const API_FIELD = /(?<![\w./-])(allow_opening|expect_(tip|access)|dry_run|out_of|(child|file)_positions|children_pi\w*|parent_pi|record_type|(has|uses)_check_character|old_url|year_(from|to))(?![\w/-]|\.\w)/;
const FOR_A_TERMINAL = new RegExp(`\`(arke|curl)\\b|(?<![\\w/-])--[a-z]|\\bARKE_[A-Z]|\\b(GET|POST|PUT|PATCH|DELETE) /|${API_FIELD.source}`);
/** Users' text, as the server quotes it. It is never taken for a flag, or for the end of a clause. */
const QUOTED = /(?<!\w)('(?:[^'\\\n]|\\.)+'|"(?:[^"\\\n]|\\.)+")(?!\w)/g;

const FLAG = new RegExp(`(?<![\\w/-])(${Object.keys(FIELDS).join("|")})(?![\\w/-])`);

export function reveal(control) {
  const details = control.closest("details");
  if (details) details.open = true;
  control.focus();
}

/** A button that leads to the flag's field or, if the page has no such field, its label. */
function fieldFor(flag, form) {
  const control = form?.elements[flag.slice(2).split(" ")[0].replaceAll("-", "_")];
  if (!control?.labels?.length) return text("strong", FIELDS[flag]);
  return element("button", { type: "button", className: "small", onclick: () => reveal(control) }, FIELDS[flag]);
}

const masked = (message) => message.replace(QUOTED, (quoted) => "x".repeat(quoted.length));

/** Splits the message where the pattern matches outside users' text. The matches are at the odd places. */
function splitAt(message, pattern) {
  let at = 0;
  return masked(message).split(pattern).map((piece) => message.slice(at, (at += piece.length)));
}

function withoutTerminalAdvice(message) {
  const isForTerminal = (clause) => FOR_A_TERMINAL.test(masked(clause).replace(new RegExp(FLAG, "g"), ""));
  const [first, ...rest] = splitAt(message, /((?<=[.?])\s+|; |, or )/);
  let kept = splitAt(first, /( \([^()]*\))/).filter((piece, at) => !(at % 2 && isForTerminal(piece))).join("");
  for (let at = 0; at < rest.length; at += 2) {
    const [joint, clause] = rest.slice(at, at + 2);
    const isStop = /[.?]$/.test(kept);
    if (isForTerminal(clause)) kept += clause.endsWith(".") && !isStop ? "." : "";
    else kept += isStop && joint.trim() ? ` ${clause.charAt(0).toUpperCase()}${clause.slice(1)}` : joint + clause;
  }
  return kept;
}

/** The control for a path such as `access.until`: the one with a step for its name, or in its `data-field`. */
function controlFor(path, form) {
  const find = (step) => form?.querySelector(`[name="${CSS.escape(step)}"]:not([type=hidden]), [data-field~="${CSS.escape(step)}"]`);
  return path.split(".").reverse().filter(Boolean).map(find).find(Boolean);
}

function labelOf(control) {
  const legend = control.matches("fieldset, [type=radio]") && control.closest("fieldset")?.querySelector("legend");
  const label = (legend || control.labels?.[0])?.cloneNode(true);
  label?.querySelectorAll(".hint, input, select, textarea").forEach((part) => part.remove());
  return label?.textContent.trim() || control.ariaLabel;
}

function sentenceFor({ field, message }, form) {
  const control = controlFor(field, form);
  const label = control && labelOf(control);
  const [pattern, words] = FAULTS.find(([pattern]) => pattern.test(message));
  return `${label ? `“${label}”` : "Something in the form"} ${message.replace(pattern, words).replace(/\.$/, "")}.`;
}

/** The faults of a message that is nothing but `field: fault; field: fault`, or null. */
function faultsIn(message, form) {
  const faults = message.split(/; (?=[a-z_]+(?:\.\w+)*: )/).map((part) => part.match(/^(?<field>[a-z_]+(?:\.\w+)*): (?<message>.*)$/s)?.groups);
  const isFault = (fault) => fault && (controlFor(fault.field, form) || API_FIELD.test(fault.field) || /^\w+ should |^Field required/.test(fault.message));
  return faults.every(isFault) ? faults : null;
}

/** A refusal as text. The flags that have a field are still in it. */
function reworded({ code, message, details }, form) {
  const button = form?.querySelector(".outcome + button");
  const again = button ? `press “${button.textContent}” again` : "try again";
  if (code in BY_CODE) return BY_CODE[code](again);
  const faults = details?.faults ?? faultsIn(message, form);
  const said = faults ? `${[...new Set(faults.map((fault) => sentenceFor(fault, form)))].join(" ")} Correct that, and ${again}.` : message;
  const plain = withoutTerminalAdvice(REWORDINGS.reduce((words, [pattern, instead]) => words.replace(pattern, instead), said));
  return form?.elements.ead ? plain.replace("“Files that the rows name”", "“Files that the components name”") : plain;
}

/** The form for finding aids is named as a link. */
const withLink = (words) =>
  words.split(/(?<=The form )(New finding aid)/).map((piece, at) => (at % 2 ? element("a", { href: `${root}/curate/finding-aids/new` }, piece) : piece));

const piecesOf = (error, form) => splitAt(reworded(error, form), FLAG).flatMap((piece, at) => (at % 2 ? [fieldFor(piece, form)] : withLink(piece)));

/** A refusal, or any `{ message }`, as plain text for a browser. */
export const inWords = (error, form) => text("p", ...piecesOf(error, form)).textContent;

export const showError = (error, form) => notice(...piecesOf(error, form));

export function showMessage(message, form) {
  const isQuiet = /^(Skipped|Note): /.test(message);
  return element("p", { className: isQuiet ? "quiet" : "notice" }, ...piecesOf({ message }, form));
}

/** What a refused write would have opened, by title and file name, and which of the form's uploads would do it. */
export function showOpenings({ items, count }, form) {
  const uploads = [...(form?.querySelectorAll("#uploads [data-cid]") ?? [])].map((row) => row.dataset);
  const causes = uploads.filter(({ cid }) => items.some((item) => item.cid === cid)).map(({ name }) => text("bdi", `“${name}”`));
  const [is, it] = causes.length === 1 ? ["is the same as a restricted file", "it"] : ["are the same as restricted files", "them"];
  const advice = causes.length
    ? ["Your ", ...causes.flatMap((name, at) => [at ? ", " : "", name]), ` ${is}. To keep that restricted, press “Leave out” beside ${it}, and save again.`]
    : ["To keep it restricted, change the form."];
  const when = (moment) => ({ now: "At once", never: "No date is set" })[moment] ?? moment;
  const link = ({ pi, title, ark }) => element("a", { href: `${root}/view/${pi}`, target: "_blank" }, title ?? ark);
  const rest = count - items.length;
  return [
    notice("Nothing was saved, because this would open to the public what is restricted now. ", ...advice),
    table("What would open", ["Record", "File", "Would open"], items.map((item) => [link(item), item.name ?? "The record itself", when(item.becomes)])),
    rest > 0 ? text("p", `${rest.toLocaleString("en")} ${items.length ? "more " : ""}would open that cannot be listed here.`) : "",
  ];
}
