// The forms that reorder an entity's contents, move it, and restore an earlier version.

import { onSubmit } from "./forms.js";
import { setUpPositions } from "./lists.js";
import { saveMerged, saveVersion } from "./saving.js";

function setUpOrder(form) {
  const lists = [...form.querySelectorAll("[data-positions]")].map((list) => [list.dataset.positions, setUpPositions(list)]);
  const changes = () => {
    const positions = lists.map(([name, read]) => [name, read()]).filter(([, some]) => Object.keys(some).length);
    const picture = form.querySelector("[name=picture]:checked");
    return Object.fromEntries(picture && !picture.defaultChecked ? [...positions, ["picture", picture.value]] : positions);
  };
  const isChanged = () => Object.keys(changes()).length > 0;
  form.addEventListener("click", (event) => {
    if (event.target.closest(".pager :is(a, button)") && isChanged() && !confirm("Leave this page without saving its order?")) event.preventDefault();
  });
  onSubmit(form, async () => (isChanged() ? saveMerged(form, changes()) : ["Nothing has been changed."]));
}

function setUpMove(form) {
  const advice = "Nothing was moved. If this is still the right place, press the button again.";
  onSubmit(form, () => saveVersion(form, { move: { into: form.dataset.into ?? null, out_of: form.elements.out_of?.value } }, advice));
}

function setUpRestore(form) {
  onSubmit(form, () => saveVersion(form, { restore: +form.dataset.earlier }, "Restore again to replace them too."));
}

document.querySelectorAll("#order").forEach(setUpOrder);
document.querySelectorAll("#move").forEach(setUpMove);
document.querySelectorAll("#restore").forEach(setUpRestore);
