// The Access form. Each change is first shown as a dry run, and saved by another press.

import { effects, movesOnlyDates, saved, stateInWords } from "./access_preview.js";
import { fileChooser } from "./file_chooser.js";
import { call, element, notice, partOfPage, text } from "./forms.js";
import { showError } from "./messages.js";
import { dateInWords, momentOf, problemWith } from "./opening_date.js";

/** How long the button that opens stays disabled, so that no double tap can reach it. */
const PAUSE_MS = 600;

const byId = (id) => document.getElementById(id);
const [form, standing, preview, result] = ["access", "standing", "preview", "result"].map(byId);
const { pi } = form.dataset;
const fields = form.elements;
const chooser = fileChooser(byId("chooser"), pi);

const ACTIONS = {
  publish: { heading: "Publish", route: () => "POST /publish", save: "Publish", open: "Publish now" },
  draft: { heading: "Keep it as a draft", route: () => "POST /unpublish", terms: draftTerms, save: "Save the draft" },
  add: { heading: "Add a closure", route: () => "POST /closures", terms: closureTerms, save: "Save the closure" },
  change: { heading: "Change the closure", route: ({ id }) => `PUT /closures/${id}`, terms: closureTerms, save: "Save the closure" },
  lift: { heading: "Lift the closure", route: ({ id }) => `POST /closures/${id}/lift`, save: "Lift the closure" },
};

/** The action in hand: its `name`, the `restriction` that it starts from, and the `button` that began it. */
let task = null;
/** The access that the curator has been shown. */
let { revision } = standing.dataset;
/** A reply is shown only if the form has not been touched since it was asked for. */
let edits = 0;
let isSaving = false;

class FormProblem extends Error {
  constructor(message, control) {
    super(message);
    this.control = control;
  }
}

const dayOf = (until) => {
  const moment = momentOf(until);
  return Number.isNaN(+moment) ? until.slice(0, 10) : moment.toISOString().slice(0, 10);
};

/** A date that is left as it was keeps its time of day. */
function until() {
  const given = task.restriction?.until;
  if (given && fields.until.value === dayOf(given) && momentOf(given) > Date.now()) return given;
  const problem = problemWith(fields.until);
  if (problem) throw new FormProblem(problem, fields.until);
  return fields.until.value || null;
}

function draftTerms() {
  return { until: until(), reason: fields.reason.value.trim() || null, below: fields.below.checked };
}

async function closureTerms() {
  if (!fields.extent.value) throw new FormProblem("Choose “All files” or “Only these files”.", fields.extent[0]);
  if (fields.extent.value === "all") return { ...draftTerms(), only: null };
  await listFiles();
  const typed = fields.labels.value.split("\n").map((line) => line.trim()).filter(Boolean);
  const only = [...new Set([...chooser.labels(), ...typed])];
  const most = Number(form.dataset.mostFiles);
  const instead = task.restriction ? " To open its files, press Cancel and then Lift." : "";
  if (!only.length) throw new FormProblem(`No file is ticked. Tick the files to close.${instead}`, fields.extent[1]);
  if (only.length > most) throw new FormProblem(`One closure takes up to ${most.toLocaleString("en")} files. Untick some, and add another closure for them.`, fields.extent[1]);
  return { ...draftTerms(), only };
}

/** Fills the chooser, once for each task. Labels that the entity has no file for stay in the form as text. */
function listFiles() {
  const [begun, only] = [task, task.restriction?.only ?? []];
  begun.listing ??= chooser.names().then(async (names) => {
    if (task !== begun) return;
    fields.labels.value = only.filter((label) => !names.has(label)).join("\n");
    if (fields.labels.value) Object.assign(fields.labels.closest("details"), { hidden: false, open: true });
    await chooser.show(only);
  }).catch((error) => {
    begun.listing = null;
    throw error;
  });
  return begun.listing;
}

function send(terms, options) {
  const [method, path] = ACTIONS[task.name].route(task.restriction).split(" ");
  return call(`${method} /entities/${pi}${path}`, { ...terms, ...options, expect_access: revision });
}

const namesFor = ({ restrictions }) => (restrictions.some((r) => r.only) ? chooser.names().catch(() => new Map()) : new Map());

function show(...content) {
  preview.replaceChildren(...content);
  preview.focus(); // never a button, which another Enter would press
}

function showProblem(error) {
  const label = error.details?.label;
  if (label) show(notice(`No file of this entity has the label “${label}”. Take it out of the list of labels.`));
  else show(error instanceof FormProblem ? notice(error.message) : showError(error, form));
  preview.firstChild.role = "alert";
  error.control?.focus();
}

function remarks(reply) {
  const reason = task.restriction?.reason;
  if (task.name === "publish") {
    const logged = reason ? notice("The reason for this draft will be in the archive's public log: ", text("bdi", reason)) : "";
    const isAdded = reply.restrictions.length > standing.querySelectorAll(".closures > li").length;
    const added = isAdded ? notice("Another entity has closed a file that this draft has too. So that it stays closed, this one gets a closure for it.") : "";
    return [text("p", "This also publishes all below it that is a draft only because this is. Closures stay, here and below."), logged, added];
  }
  const isClosing = task.name === "add" || task.name === "change";
  return isClosing && reply.level === "hidden" ? [text("p", "It stays a draft. The closure still holds once it is published.")] : [];
}

function saveButton(terms, { opens }) {
  const forOpening = movesOnlyDates(opens) ? "Save the earlier date" : "Save and open to the public";
  const { save: plain, open = forOpening } = ACTIONS[task.name];
  const isOpening = opens.count > 0;
  const button = element("button", { type: "button", className: isOpening ? "danger" : "", disabled: isOpening }, isOpening ? open : plain);
  button.onclick = (event) => event.detail <= 1 && save(terms, opens);
  setTimeout(() => (button.disabled = false), PAUSE_MS);
  const warning = isOpening && !movesOnlyDates(opens) ? " What has been public cannot be taken back from those who copied it." : "";
  return [text("p", text("strong", "Nothing is saved yet."), warning), button];
}

/** Shows what the form would do. `news` says why it is asking again. */
async function propose(...news) {
  const asked = (edits += 1);
  try {
    preview.replaceChildren("Working out what would change…");
    const terms = await ACTIONS[task.name].terms?.();
    const reply = await send(terms, { dry_run: true });
    const said = await effects(reply, await namesFor(reply));
    if (asked === edits) show(...news, text("h3", "What will change"), ...remarks(reply), ...said, ...saveButton(terms, reply));
  } catch (error) {
    if (asked === edits) await recover(error);
  }
}

async function save(terms, shown) {
  const askAgain = () => propose(notice("Nothing was saved, because it would open something other than what you were shown. Check it again."));
  setSaving(true);
  show("Saving…");
  try {
    // The revision covers only this entity, and what is below it may have changed too.
    if (shown.count && JSON.stringify((await send(terms, { dry_run: true })).opens) !== JSON.stringify(shown)) return await askAgain();
    // For an opening it is left out: `true` would also open the files that other entities have closed.
    const reply = await send(terms, shown.count ? {} : { allow_opening: false });
    revision = reply.revision;
    const said = await saved(reply);
    await refresh();
    finish(...said);
  } catch (error) {
    await (error.code === "WOULD_OPEN" ? askAgain() : recover(error));
  } finally {
    setSaving(false);
  }
}

/** If the access has changed meanwhile, says how and asks again. */
async function recover(error) {
  const access = error.details?.access;
  if (!access) return showProblem(error);
  const asked = edits;
  const now = stateInWords(access, await namesFor(access));
  await refresh();
  if (asked !== edits) return;
  revision = access.revision;
  if (task.name === "publish") task.restriction = access.restrictions.find((r) => r.level === "hidden" && !r.inherited_from);
  const news = element("div", { className: "notice" }, text("p", text("strong", "Someone else has changed its access meanwhile."), " It is now:"), now);
  const isGone = ["change", "lift"].includes(task.name) && !access.restrictions.some(({ id }) => id === task.restriction.id);
  if (!isGone) return propose(news);
  news.append(text("p", "The closure that you chose has been changed or lifted, so nothing was saved. Choose again below."));
  finish(news);
}

async function refresh() {
  const now = await partOfPage(`/curate/entities/${pi}/access`, "standing");
  if (!now) return;
  standing.replaceChildren(...now.childNodes);
  ({ revision } = now.dataset);
  setSaving(isSaving);
}

/** While a save is under way, nothing in the page can begin another. */
function setSaving(value) {
  isSaving = value;
  for (const button of [...standing.querySelectorAll("button"), fields.cancel]) button.disabled = value;
  for (const part of form.querySelectorAll(":scope > [data-for]")) part.inert = value;
}

function finish(...said) {
  const { button } = task;
  [task, form.hidden] = [null, true];
  edits += 1;
  result.replaceChildren(...said);
  (said.length || !button.isConnected ? result : button).focus();
}

function echoDate() {
  const { value } = fields.until;
  byId("date-in-words").textContent = value && !problemWith(fields.until) ? `It opens by itself on ${dateInWords(value)}.` : "";
}

function begin(button) {
  const [name, restriction] = [button.dataset.action, JSON.parse(button.dataset.restriction)];
  task = { name, restriction, button };
  edits += 1;
  form.reset();
  for (const part of form.querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.split(" ").includes(name);
  for (const part of [preview, result]) part.replaceChildren();
  if (restriction) {
    fields.extent.value = restriction.only ? "some" : "all";
    fields.until.value = restriction.until ? dayOf(restriction.until) : "";
    fields.reason.value = restriction.reason ?? "";
    fields.below.checked = restriction.covers_below;
  }
  echoDate();
  byId("action").textContent = ACTIONS[name].heading;
  form.hidden = false;
  byId("action").focus();
  form.scrollIntoView({ block: "nearest" });
  if (!ACTIONS[name].terms) propose();
  else if (name === "change" && restriction.only) listFiles().catch(showProblem);
}

standing.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-action]");
  if (button) begin(button);
});
form.addEventListener("input", ({ target }) => {
  edits += 1;
  preview.replaceChildren();
  echoDate();
  if (target.name === "extent" && target.value === "some") listFiles().catch(showProblem);
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!isSaving) propose();
});
fields.cancel.onclick = () => finish();
setSaving(false);
