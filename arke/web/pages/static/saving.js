// Saving a form as a version, through POST /curate.

import { clashesOf, preferences } from "./clashes.js";
import { call, element, leave, mayOpen, partOfPage } from "./forms.js";
import { isReturn, remember } from "./sending.js";

/** A merge is made on the version that is newest when it begins, and a third writer may overtake it. */
const TRIES = 3;

// Back would show a saved form with the version that it began with.
addEventListener("pageshow", (event) => {
  if (!history.state?.isOutdated || !(isReturn || event.persisted)) return;
  remember("isOutdated", false);
  location.reload();
});

/** Shows what the other writer changed, and moves the form on to their version. */
async function afterLostRace(form, advice) {
  const { pi, ver } = form.dataset;
  const newest = await call(`GET /entities/${pi}`);
  const theirs = await partOfPage(`/view/${pi}/changes?older=${ver}&newer=${newest.ver}`, "changes");
  Object.assign(form.dataset, { tip: newest.manifest_cid, ver: newest.ver });
  const message = `Someone saved version ${newest.ver} while you were editing. Their changes are below. ${advice}`;
  return [element("div", { className: "notice" }, element("p", {}, message), theirs ?? "")];
}

/** `fields` is JSON text, since a JavaScript number would round what it was given. */
async function save(form, { fields = "{}", ...changes }) {
  const { pi, tip } = form.dataset;
  const rest = JSON.stringify({ pi, expect_tip: tip, note: form.elements.note.value, allow_opening: mayOpen(form), ...changes });
  const saved = await call("POST /curate", `{"fields":${fields},${rest.slice(1)}`);
  if (changes.merge && pi) remember("isOutdated", true);
  return leave(`/view/${saved.pi}`);
}

/** For a change that holds only for the version that the form shows, such as a move. */
export async function saveVersion(form, changes, advice) {
  try {
    return await save(form, changes);
  } catch (error) {
    if (error.code === "CAS_FAILURE") return afterLostRace(form, advice);
    throw error;
  }
}

/** For changes that are merged with whatever was saved meanwhile. A clash is shown, and asked about. */
export async function saveMerged(form, changes) {
  for (let left = TRIES - 1; ; left -= 1) {
    try {
      return await save(form, { ...changes, merge: true, prefer: preferences(form) });
    } catch (error) {
      if (error.details?.clashes) return clashesOf(form, error.details);
      if (error.code !== "CAS_FAILURE" || !left) throw error;
    }
  }
}
