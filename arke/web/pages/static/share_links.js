// Making and revoking share links, on the Access page.

import { enableCopying } from "./copy.js";
import { fileChooser } from "./file_chooser.js";
import { announce, call, element, notice, onSubmit, partOfPage, text } from "./forms.js";

const byId = (id) => document.getElementById(id);
const [form, list, files, problem, result] = ["share", "share-list", "share-chooser", "share-problem", "share-made"].map(byId);
const { pi } = form.dataset;
const fields = form.elements;
let chooser = null;

const complain = (error) => problem.replaceChildren(Object.assign(notice(error.message), { role: "alert" }));

async function refreshList() {
  const current = await partOfPage(`/curate/entities/${pi}/access`, "share-list");
  if (current) list.replaceChildren(...current.childNodes);
}

form.addEventListener("change", ({ target }) => {
  if (target.name !== "shared") return;
  files.hidden = target.value !== "some";
  if (files.hidden) return;
  chooser ??= fileChooser(files, pi, (file) => file.is_current && !file.label.startsWith("_staff_"));
  chooser.show(chooser.labels()).catch(complain);
});

onSubmit(form, async () => {
  const only = fields.shared.value === "some" ? chooser.labels() : null;
  if (only?.length === 0) throw new Error("Tick the files to share.");
  const made = await call(`POST /entities/${pi}/shares`, { name: fields.name.value, until: fields.until.value, only });
  form.reset();
  files.hidden = true;
  await Promise.all([refreshList(), chooser?.show()]);
  const copy = element("button", { type: "button", className: "small", ariaLabel: "Copy the link" }, "Copy");
  copy.dataset.copy = made.url;
  enableCopying(copy);
  result.replaceChildren(
    text("p", text("strong", "Copy this link now, and send it to ", text("bdi", made.name), "."), " It cannot be shown again."),
    text("p", element("code", { id: "made-link" }, made.url), " ", copy),
  );
  result.hidden = false;
  form.closest("details").open = false;
  result.focus();
  return [];
});

list.addEventListener("click", async ({ target }) => {
  const id = target.closest("[data-revoke]")?.dataset.revoke;
  if (!id) return;
  problem.replaceChildren();
  try {
    await call(`DELETE /shares/${id}`);
  } catch (error) {
    return complain(error);
  }
  await refreshList();
  if (byId("made-link")?.textContent.includes(id)) {
    result.replaceChildren();
    result.hidden = true;
  }
  byId("shares").focus();
  announce("The link is revoked.");
});
