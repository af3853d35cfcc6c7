// Keeping a form as it was while a link is followed, for Back.
//
// A browser would refill the boxes by their positions, which change as fields are added and removed.

import { isReturn, randomId, remember } from "./sending.js";

const controlsIn = (form) => [...form.querySelectorAll("input:not([type=file]), textarea, select")];

/** Markup loses what was typed, and a line break that begins a text. */
const stateOf = ({ value, defaultValue, checked }) => ({ defaultValue, value, checked });

function take(name) {
  try {
    const kept = JSON.parse(sessionStorage.getItem(name));
    sessionStorage.removeItem(name);
    return kept;
  } catch {
    return null; // storage is switched off
  }
}

/** Call it before anything within the form is set up. */
export function keepForBack(form) {
  const name = history.state?.unsaved ?? randomId();
  remember("unsaved", name);
  const kept = take(name);
  let isTouched = isReturn && !!kept;
  if (isTouched) {
    form.innerHTML = kept.markup; // the form's own, in which users' text is escaped
    controlsIn(form).forEach((control, at) => Object.assign(control, kept.controls[at]));
    Object.assign(form.dataset, kept.dataset);
    form.querySelector(".outcome").replaceChildren();
    form.querySelector(".outcome + button").removeAttribute("aria-disabled");
  }
  for (const type of ["input", "click", "drop", "submit"]) form.addEventListener(type, () => (isTouched = true));
  addEventListener("pagehide", () => {
    if (!isTouched || history.state?.isOutdated) return;
    const state = { markup: form.innerHTML, controls: controlsIn(form).map(stateOf), dataset: { ...form.dataset } };
    try {
      sessionStorage.setItem(name, JSON.stringify(state));
    } catch {
      // Storage is full or switched off, so Back shows the form as it is stored.
    }
  });
}
