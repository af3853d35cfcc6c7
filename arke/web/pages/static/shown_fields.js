// The fields that an organization's pages show.

import { announce, call, onSubmit } from "./forms.js";
import { onStep } from "./lists.js";

export function setUpShown(form) {
  const list = form.querySelector(".rows");
  const adder = form.querySelector("[data-do=add]");
  onStep(list);
  adder.addEventListener("click", () => {
    list.append(form.querySelector("template").content.cloneNode(true));
    list.lastElementChild.querySelector("input").focus();
  });
  list.addEventListener("click", ({ target }) => {
    if (target.dataset.do !== "remove") return;
    const row = target.closest("li");
    (row.nextElementSibling?.querySelector("[data-do]") ?? adder).focus();
    row.remove();
    announce("Removed.");
  });
  onSubmit(form, async () => {
    const typed = (row, part) => row.querySelector(part).value.trim();
    const rows = [...list.children].map((row) => ({ key: typed(row, ".key"), label: typed(row, ".label") || null }));
    if (rows.some(({ key, label }) => label && !key)) throw new Error("A label has no field. Name the field, or remove its row.");
    await call(`PATCH /orgs/${form.dataset.org}`, { fields: rows.filter(({ key }) => key) });
    return ["Saved."];
  });
}
