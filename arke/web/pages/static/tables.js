// The forms for tables and finding aids. The file is sent once for its plan, and again when that is confirmed. The files that it names are sent once.

import { runWithFiles } from "./file_list.js";
import { element, notice, onDrop, onSubmit, send, text } from "./forms.js";
import { watchInterruption } from "./interrupted.js";
import { progressBar } from "./job_progress.js";
import { showResult } from "./job_results.js";
import { reveal, showError } from "./messages.js";
import { switches } from "./staff_only_columns.js";

const sourceOf = (form) => form.elements.table ?? form.elements.ead;

function sendTable(form, isPlan, interruption) {
  const [query, body, files] = [new URLSearchParams({ dry_run: isPlan }), new FormData(), []];
  for (const [name, value] of new FormData(form)) {
    if (value instanceof File) {
      if (name === sourceOf(form).name) body.append(name, value);
      else if (value.name) files.push([value.webkitRelativePath || value.name, value]);
    } else if (value.trim()) {
      query.set(name, name.endsWith("_column") && value.trim() === "-" ? "" : value.trim());
    }
  }
  if (files.length) interruption.begin(body.get(sourceOf(form).name).name);
  const attach = (path, file) => body.append("files", file, path);
  return runWithFiles(form, `/${form.dataset.route ?? "tables"}/${form.dataset.command}?${query}`, files, body, attach, interruption.end);
}

// It is no submit button, so that Enter in a field never confirms.
const confirmButton = (words, onclick) => element("button", { type: "button", name: "confirm", onclick }, words);

/** A tick changes what happens to stored rows, so it takes a new plan. New rows are created either way. */
function offerToConfirm(plan, form, confirm, counts) {
  const { withheld, published } = switches(plan, form);
  const isStale = published.length > 0 || (withheld.length > 0 && !plan.is_first);
  counts.forEach((line) => (line.hidden = isStale));
  if (isStale) {
    const stays = withheld.length && !plan.is_first ? " What the public has had stays in the old versions, and in saved receipts." : "";
    const again = element("button", { type: "button", onclick: () => form.requestSubmit() }, "Update the plan");
    return [notice(`The ticks change what would be ${published.length ? "published" : "stored"}.${stays}`), again];
  }
  if (!(plan.created || plan.changed || plan.detached || withheld.length)) return [text("p", "There is nothing to store.")];
  if (plan.same_as) {
    const update = () => {
      form.elements.id.value = plan.same_as;
      form.requestSubmit();
    };
    const second = Object.assign(confirmButton("Store a second copy", confirm), { className: "small" });
    return [element("button", { type: "button", onclick: update }, "Update the stored finding aid"), " ", second];
  }
  return [confirmButton("Confirm and store", confirm)];
}

function confirmation(plan, form, confirm, shown) {
  const counts = shown.filter((part) => part.classList?.contains("planned"));
  const place = element("div", { className: "confirmation" });
  place.renew = () => place.replaceChildren(...offerToConfirm(plan, form, confirm, counts));
  place.renew();
  return place;
}

function setUpCommand(form) {
  const [file, id] = [sourceOf(form), form.elements.id];
  const outcome = form.querySelector(".outcome");
  const interruption = watchInterruption(form, file.closest(".drop"), `To go on, choose the same ${form.elements.ead ? "finding aid" : "table"} and its files again.`);
  let edits = 0;
  let isConfirmed = false;
  let suggested = "";
  // A plan holds only for what was in the form when it was made.
  form.addEventListener("input", ({ target }) => {
    edits += 1;
    const offer = outcome.querySelector(".confirmation");
    if (outcome.contains(target)) offer?.renew();
    else if (form.elements.confirm || outcome.querySelector("input")) outcome.replaceChildren();
  });
  onDrop(file.closest(".drop"), (files) => {
    file.files = files;
    file.dispatchEvent(new Event("input", { bubbles: true }));
  });
  const suggest = () => {
    if (file.files.length) interruption.restoreFor(file.files[0].name);
    if (id && id.value === suggested) id.value = suggested = file.files[0]?.name.replace(/\.[^.]*$/, "") ?? "";
  };
  file.addEventListener("input", suggest);
  suggest();
  const confirm = () => {
    isConfirmed = true;
    form.requestSubmit();
    isConfirmed = false;
  };
  const work = async () => {
    const [isPlan, before] = [!isConfirmed, edits];
    try {
      await file.files[0].slice(0, 1).arrayBuffer().catch(() => {
        file.value = "";
        throw new Error("The file has changed since you chose it. Choose it again.");
      });
      const job = await sendTable(form, isPlan, interruption);
      if (isPlan && edits !== before) return [];
      revealOption(form, job.error?.details);
      const plan = isPlan && job.result?.plan;
      setTimeout(() => outcome.scrollIntoView()); // once it is shown
      const shown = showResult(job, form);
      return [...shown, plan ? confirmation(plan, form, confirm, shown) : ""];
    } catch (error) {
      revealOption(form, error.details);
      // With no reply it is not known what was stored. The same request is safe to send again.
      const isLost = !isPlan && !error.code && file.files.length && edits === before;
      return [showError(error, form), isLost ? confirmButton("Send it again", confirm) : ""];
    }
  };
  onSubmit(form, work, "");
}

/** A refusal names the options that would settle it. */
function revealOption(form, details) {
  const control = details?.options?.map((name) => form.elements[name]).find(Boolean);
  if (control) reveal(control);
}

function setUpExport(form) {
  const work = async () => {
    const format = form.elements.format.value;
    const bar = progressBar(form);
    bar.show("Making the table…");
    const reply = await send(`POST /tables/export?${new URLSearchParams({ pi: form.dataset.pi, format })}`).finally(bar.remove);
    const href = URL.createObjectURL(await reply.blob());
    element("a", { href, download: `${form.dataset.name}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    return ["Downloaded."];
  };
  onSubmit(form, work, "");
}

document.querySelectorAll("form[data-command]").forEach(setUpCommand);
document.querySelectorAll("#export").forEach(setUpExport);
