// Saving a form as a version, through POST /curate.

import { call, element, leave, mayOpen, partOfPage } from "./forms.js";

const ADD_TO_THEIRS = "Yours are still in the form. Save again to add yours to theirs.";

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
export async function saveVersion(form, { fields = "{}", ...changes }, advice = ADD_TO_THEIRS) {
  const { pi, tip } = form.dataset;
  const rest = JSON.stringify({ pi, expect_tip: tip, note: form.elements.note.value, allow_opening: mayOpen(form), ...changes });
  try {
    const saved = await call("POST /curate", `{"fields":${fields},${rest.slice(1)}`);
    return leave(`/view/${saved.pi}`);
  } catch (error) {
    if (error.code === "CAS_FAILURE") return afterLostRace(form, advice);
    throw error;
  }
}
