// Telling a person who opens a form again that its files had not all been sent.

import { notice, text } from "./elements.js";

const KEPT_MILLISECONDS = 7 * 24 * 3600 * 1000;

/** A tick that allows something is never put back. */
const fieldsOf = (form) => [...form.elements].filter(({ name, type }) => name && !["file", "hidden", "button"].includes(type) && !["allow_opening", "stored"].includes(name));
const isTick = ({ type }) => ["checkbox", "radio"].includes(type);
const nameOf = (control) => (isTick(control) ? `${control.name}=${control.value}` : control.name);
const valuesOf = (controls) => Object.fromEntries(controls.map((control) => [nameOf(control), isTick(control) ? control.checked : control.value]));

/**
 * `advice` says what to choose again. The notice stands before `place`.
 * `kept` names the fields to put back, if not all. `staffOnly` gives the names of the files that are to be staff-only.
 */
export function watchInterruption(form, place, advice, { kept = null, staffOnly = () => [] } = {}) {
  const fields = () => fieldsOf(form).filter(({ name }) => kept?.includes(name) ?? true);
  const key = `interrupted ${document.querySelector(".account bdi")?.textContent} ${location.pathname}${location.search}`;
  const store = (value) => {
    try {
      if (value) localStorage.setItem(key, JSON.stringify(value));
      else localStorage.removeItem(key);
    } catch {
      // Storage is full or switched off, so nothing is told.
    }
  };
  let last = null;
  try {
    last = JSON.parse(localStorage.getItem(key));
  } catch {
    // Storage is switched off.
  }
  if (last && last.time < Date.now() - KEPT_MILLISECONDS) store((last = null));
  const told = last && notice("The sending of ", text("strong", text("bdi", last.name)), ` was interrupted. ${advice} Only what is missing will be sent.`);
  if (told) place.before(told);
  const untouched = valuesOf(fields());
  let sending = null;
  const save = () => sending && store({ name: sending, fields: valuesOf(fields()), staffOnly: staffOnly(), time: Date.now() });
  form.addEventListener("change", save);
  /** Puts back what was in the form, so that what was to be a draft does not go on as open. What was typed since stays. */
  function restore() {
    const now = valuesOf(fields());
    const touched = new Set(fields().filter((control) => now[nameOf(control)] !== untouched[nameOf(control)]).map((control) => control.name));
    for (const control of fields()) {
      const was = last?.fields[nameOf(control)];
      if (was === undefined || was === now[nameOf(control)] || touched.has(control.name)) continue;
      control[isTick(control) ? "checked" : "value"] = was;
      control.closest("details")?.setAttribute("open", "");
      for (const type of ["input", "change"]) control.dispatchEvent(new Event(type, { bubbles: true }));
    }
  }
  return {
    wereStaffOnly: last?.staffOnly ?? [],
    begin(name) {
      told?.remove();
      [last, sending] = [null, name];
      save();
    },
    end: () => store((sending = null)),
    restore,
    restoreFor(name) {
      if (last?.name !== name) return;
      restore();
      told.replaceChildren("The form is filled in as it was when the sending of ", text("strong", text("bdi", name)), ` was interrupted. Check it, and go on. Only what is missing will be sent.`);
    },
  };
}
