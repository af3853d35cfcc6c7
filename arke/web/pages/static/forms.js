// What the curators' forms share.

import { element, notice, root } from "./elements.js";
import { showError, showOpenings } from "./messages.js";

export * from "./elements.js";
export { call, send } from "./sending.js";

/** The fields of `terms` in access_parts.html, as the API takes them. */
export function terms(data) {
  const level = data.get("level") ?? "open";
  return level === "open" ? { level } : { level, until: data.get("until").trim() || null, reason: data.get("reason").trim() || null };
}

/** One element of a page as the server renders it now, or null. */
export async function partOfPage(path, id) {
  const page = await fetch(root + path).then((reply) => reply.text()).catch(() => "");
  return new DOMParser().parseFromString(page, "text/html").getElementById(id);
}

/** The form stays busy while the next page loads, so that a second click saves nothing twice. */
export function leave(path) {
  location.assign(root + path);
  return new Promise((resolve) => addEventListener("pageshow", (event) => event.persisted && resolve(["Saved."])));
}

const opening = new WeakSet();

/** What a form sends as `allow_opening`. It is true only for an opening that was shown and confirmed. */
export const mayOpen = (form) => opening.has(form);

/** The work is first tried without leave to open, so that nothing opens but what was `confirmed`. */
async function guarded(form, work, confirmed) {
  try {
    return await work();
  } catch (error) {
    if (error.code !== "WOULD_OPEN" || JSON.stringify(error.details.opens) !== JSON.stringify(confirmed)) throw error;
    opening.add(form);
    return await work().finally(() => opening.delete(form));
  }
}

/** A button for a deliberate second press. It is no submit button, so Enter in a field never presses it. */
export function secondPress(form, words, prepare) {
  const onclick = () => {
    prepare();
    form.requestSubmit();
  };
  return element("button", { type: "button", className: "danger", onclick }, words);
}

/** Enables the form's button, which the page had disabled. `work` resolves to what the form then shows. */
export function onSubmit(form, work, meanwhile = "Saving…") {
  const outcome = form.querySelector(".outcome");
  const button = outcome.nextElementSibling;
  let confirmed = null;
  const explain = (error) => {
    if (error.code !== "WOULD_OPEN") return [showError(error, form)];
    const { opens } = error.details;
    return [...showOpenings(opens, form), secondPress(form, "Open to the public and save", () => (confirmed = opens))];
  };
  // The reply may come between the two clicks of a double click, or while Enter is held down.
  const ignore = (event) => (event.preventDefault(), event.stopPropagation());
  form.addEventListener("click", (event) => event.detail > 1 && event.target.closest(".outcome button, .outcome + button") && ignore(event), true);
  form.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && !event.target.matches("textarea, .small") && ignore(event), true);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.hasAttribute("aria-disabled")) return;
    button.setAttribute("aria-disabled", "true"); // `disabled` would drop the focus
    if (outcome.contains(document.activeElement)) button.focus();
    outcome.replaceChildren(meanwhile);
    const remarks = [];
    const onReplay = () => remarks.push(notice(`This was sent before, so nothing new was made. To make another, press “${button.textContent}” again.`));
    addEventListener("replayed", onReplay);
    const working = guarded(form, work, confirmed);
    confirmed = null;
    outcome.replaceChildren(...(await working.catch(explain)), ...remarks);
    removeEventListener("replayed", onReplay);
    button.removeAttribute("aria-disabled");
  });
  button.disabled = false;
}

export function onDrop(zone, take) {
  for (const type of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files, event.dataTransfer.items);
    });
  }
}
