// Showing a job's messages. They are written for the commands, and a browser has no flags.

import { element, notice, text } from "./forms.js";

/** The label of the field that stands for each flag. */
const FIELDS = {
  "--access": "Access",
  "--ark-column": "ARK column",
  "--encoding": "Encoding",
  "--files-column": "Files column",
  "--header-row": "Header row",
  "--id": "Id",
  "--id-column": "Id column",
  "--keep-hidden": "Keep hidden and system files",
  "--map": "Map",
  "--parent": "Parent",
  "--parent-column": "Parent column",
  "--partial": "Partial",
  "--prefer source": "What you sent wins",
  "--prefer server": "The archive wins",
  "--quotes literal": "Quotes: part of its cell",
  "--quotes span": "Quotes: opens a cell",
  "--reread": "Reread",
  "--sheet": "Sheet",
};

/** What is said instead, where no field stands for a flag. */
const REWORDINGS = [
  [/`arke access [^`]* --recursive`/g, "The collection's Access page"],
  [/`arke ingest --table`/g, "the form New table"],
  [/`arke table export` wrote/g, "was downloaded here"],
  [/--table stores/g, "The form New table stores"],
  [/; --files-dir sets that folder/g, ""],
  [/If it is public, --access open\./g, "If it is public, go on, and then open it on its Access page."],
  [/--files-column ''/g, "--files-column a hyphen"],
];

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

export function showMessage(message, form) {
  const reworded = REWORDINGS.reduce((said, [pattern, words]) => said.replace(pattern, words), message);
  const pieces = reworded.split(FLAG).map((piece, at) => (at % 2 ? fieldFor(piece, form) : piece));
  return /^(Skipped|Note): /.test(message) ? element("p", { className: "quiet" }, ...pieces) : notice(...pieces);
}
