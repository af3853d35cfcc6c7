// The forms that bind, withdraw and restore an ARK. Each looks at the ARK before it changes it.

import { call, element, leave, notice, onSubmit, root, secondPress, text } from "./forms.js";

const link = (path, words) => element("a", { href: root + path }, words);
const arkLink = (ark) => element("p", { className: "ark" }, link(`/${ark}`, ark));
const filledIn = (form) => Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));

const verdictOn = async (ark) => (await call("POST /api/v1/validate", { arks: [ark] })).results[0];

/** The ARK's parts, and its binding if it has one. */
async function lookUp(typed) {
  const verdict = await verdictOn(typed);
  if (!verdict.normalized) throw new Error(verdict.error);
  const [first] = (await call(`GET /api/v1/arks?limit=1&prefix=${encodeURIComponent(verdict.normalized)}`)).arks;
  return { ...verdict, binding: first?.ark === verdict.normalized ? first : null };
}

/** It changes nothing if the binding is no longer the one that was looked at. */
async function change(binding, fields) {
  const [result] = (await call("POST /api/v1/arks", { arks: [fields], expect_ts: binding?.ts ?? "" })).results;
  if (result.outcome === "failed") throw new Error(result.message);
  return result.ark;
}

/** The ARK in an address of this site, or null. */
async function arkIn(url) {
  const isHere = URL.canParse(url) && new URL(url).host === location.host && !new URL(url).search;
  return isHere ? (await verdictOn(url)).normalized : null;
}

async function refuseLoop(url, arks) {
  if (url && arks.includes(await arkIn(url))) {
    throw new Error("That address is the ARK itself, so it would lead nowhere. Give the address of the page that readers should see.");
  }
}

function refuseMistyped({ normalized, blade, shoulder_registered: isOurs, check_character_valid: passes }) {
  if (!isOurs) return;
  if (!blade) throw new Error(`${normalized} is only a shoulder, the start that many ARKs share. Type the whole ARK, or get a new one with “Mint”.`);
  if (!passes) throw new Error(`${normalized} seems mistyped, since its last character does not fit the others. Correct it, or get a new one with “Mint”.`);
}

/** What to ask before binding, as the words of a notice and of its button, or null. */
function question({ normalized, blade, binding }, url) {
  if (!binding) return blade ? null : [[`${normalized} looks like a shoulder, the start that many ARKs share, and not like a whole ARK.`], "Bind it anyway"];
  const name = binding.what ? [`${binding.ark}, “`, text("bdi", binding.what), "”,"] : [binding.ark];
  if (binding.status === "withdrawn") {
    const why = binding.reason ? [": ", text("bdi", binding.reason)] : [];
    return [[...name, " was withdrawn", ...why, ". Binding it takes its tombstone away."], "Restore it and bind"];
  }
  if (binding.status === "reserved" || binding.url === url) return null;
  const now = binding.url ? text("bdi", binding.url) : "its shoulder's address";
  return [[...name, " is in use, and leads to ", now, ". Everyone who has cited it would be sent to the new address."], "Change where it leads"];
}

function setUpBind(form) {
  let confirmed = null;
  onSubmit(form, async () => {
    const [fields, answer] = [filledIn(form), confirmed];
    confirmed = null;
    const found = await lookUp(fields.ark);
    const { binding } = found;
    if (binding?.pi) return [notice(`${binding.ark} names a record of this archive for ever. To send its readers elsewhere, give it a custom URL in `, link(`/curate/entities/${binding.pi}/ark`, "its ARK settings"), ".")];
    if (!binding) refuseMistyped(found);
    await refuseLoop(fields.url, [found.normalized]);
    const [asking, subject] = [question(found, fields.url), JSON.stringify([fields, binding])];
    if (asking && answer !== subject) return [notice("Nothing was saved yet. ", ...asking[0]), secondPress(form, asking[1], () => (confirmed = subject))];
    return ["Saved.", arkLink(await change(binding, { ...fields, status: "public" }))];
  });
}

async function existing(ark) {
  const { normalized, binding } = await lookUp(ark);
  if (!binding) throw new Error(`This archive has no ARK ${normalized}. Look for a mistyped character.`);
  return binding;
}

function setUpWithdraw(form) {
  onSubmit(form, async () => {
    const fields = filledIn(form);
    const binding = await existing(fields.ark);
    const later = binding.status === "reserved" ? "It can never be reserved again, but you can bring it back by giving it a target." : "You can restore it later.";
    if (!confirm(`Withdraw ${binding.ark}? Readers will get a tombstone in its place. ${later}`)) return ["Nothing was changed."];
    const ark = await change(binding, { ...fields, status: "withdrawn" });
    return form.dataset.then ? leave(form.dataset.then) : ["Saved.", arkLink(ark)];
  });
}

function setUpRestore(form) {
  onSubmit(form, async () => {
    const fields = filledIn(form);
    await refuseLoop(fields.url, [fields.ark]);
    await change(await existing(fields.ark), { ...fields, status: "public" });
    return leave(form.dataset.then);
  });
}

function setUpResolving(form) {
  const { pi, arks } = form.dataset;
  const { enabled, custom_url: url } = form.elements;
  let saved = { enabled: enabled.defaultChecked, custom_url: url.defaultValue || null };
  onSubmit(form, async () => {
    const values = { enabled: enabled.checked, custom_url: url.value.trim() || null };
    const touched = Object.fromEntries(Object.entries(values).filter(([name, value]) => value !== saved[name]));
    await refuseLoop(touched.custom_url, arks.split(" "));
    await call(`PATCH /entities/${pi}/ark`, touched);
    saved = values;
    return ["Saved."];
  });
}

const SET_UP = { bind: setUpBind, withdraw: setUpWithdraw, restore: setUpRestore, resolving: setUpResolving };
document.querySelectorAll("form[data-ark-form]").forEach((form) => SET_UP[form.dataset.arkForm](form));
