// Sending a form as a job, with a progress bar: first for the upload, and then for the work.

import { call, element, root, text } from "./forms.js";
import { upload } from "./sending.js";

const FIRST_PAUSE = 150;
const LONGEST_PAUSE = 1000;

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
export const counted = (number, one) => `${number.toLocaleString("en")} ${one}${number === 1 ? "" : "s"}`;

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 3);
  return power ? `${(bytes / 1024 ** power).toFixed(1)} ${["", "KiB", "MiB", "GiB"][power]}` : counted(bytes, "byte");
}

/** It stands outside the form's status area, or a screen reader would speak every step. */
export function progressBar(form) {
  const [words, bar, hint] = [text("span"), text("progress"), element("p", { className: "quiet" })];
  const box = element("div", { className: "job-progress" }, text("label", words, bar), hint);
  form.querySelector(".outcome").before(box);
  const show = (said, done, total) => {
    words.textContent = said;
    if (total) Object.assign(bar, { max: total, value: done });
    else bar.removeAttribute("value");
  };
  return { show, hint, remove: () => box.remove() };
}

function describe({ state, progress: { done, total }, unit }) {
  if (state === "queued") return ["Waiting for its turn…"];
  const doing = { files: "Reading, and nothing is stored yet", items: "Storing" }[unit] ?? `Working through the ${unit}`;
  return total ? [`${doing}: ${Math.floor((100 * done) / total)}%`, done, total] : ["Working…"];
}

/** The server may restart meanwhile, and the job with it. So only a refusal ends the wait. */
async function follow(job, bar) {
  for (let wait = FIRST_PAUSE; !job.ended; wait = Math.min(wait * 1.3, LONGEST_PAUSE)) {
    await pause(wait);
    try {
      job = await call(`GET /jobs/${job.id}`);
      bar.show(...describe(job));
    } catch (error) {
      if (error.code === "NOT_FOUND") throw new Error("The job cannot be followed. Sign in again, and look on the Jobs page.");
      bar.show("Waiting for the server…");
    }
  }
  return job;
}

/** Resolves to the job, once that has ended. `onSent` is called when the server has all that it needs. */
export async function runJob(form, path, body, onSent) {
  const bar = progressBar(form);
  try {
    bar.show("Sending…", 0, 1);
    bar.hint.append("Keep this page open until everything is sent.");
    const advance = (sent, total) => bar.show(`Sent ${size(sent)} of ${size(total)}`, sent, total);
    const job = await upload(path, body, advance, { Prefer: "respond-async" });
    onSent();
    const cancel = () => call(`DELETE /jobs/${job.id}`).catch(() => {}); // its state will tell
    bar.show(...describe(job));
    bar.hint.replaceChildren(
      "You may close this page. The result will be under ",
      element("a", { href: `${root}/curate/jobs` }, "Jobs"),
      ". ",
      element("button", { type: "button", className: "small", onclick: cancel }, "Cancel"),
    );
    return await follow(job, bar);
  } finally {
    bar.remove();
  }
}
