// The Jobs page and a job's own page. They keep up with unfinished jobs, and cancel them.

import { announce, call, partOfPage, root } from "./forms.js";
import { pause } from "./job_progress.js";
import { showResult } from "./job_results.js";
import { showError } from "./messages.js";

const UNFINISHED = ".job:is([data-state=queued], [data-state=running])";

/** While a job's state stays the same only its progress is replaced, so Cancel keeps the focus. */
async function refresh() {
  const fresh = await partOfPage(location.pathname.slice(root.length) + location.search, "jobs");
  for (const shown of document.querySelectorAll(UNFINISHED)) {
    const job = fresh?.querySelector(`#${shown.id}`);
    if (job?.matches(UNFINISHED)) {
      shown.querySelector(".job-progress").replaceWith(job.querySelector(".job-progress"));
    } else if (job) {
      shown.replaceWith(job);
      announce(`A job has ended: ${job.querySelector(".job-state").textContent}`);
    }
  }
}

document.getElementById("jobs").addEventListener("click", async ({ target }) => {
  if (!target.dataset.cancel) return;
  await call(`DELETE /jobs/${target.dataset.cancel}`).catch((error) => target.after(showError(error)));
  await refresh();
});

while (document.querySelector(UNFINISHED)) {
  await pause(1000);
  await refresh();
}

const result = document.getElementById("result");
if (result) {
  const shown = await call(`GET /jobs/${result.dataset.job}`).then(showResult, (error) => [showError(error)]);
  result.replaceChildren(...shown);
}
