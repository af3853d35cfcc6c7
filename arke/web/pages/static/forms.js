// What the curators' forms share. Users' text goes into a page only as text.

export const root = document.body.dataset.root;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const notice = (...children) => element("p", { className: "notice" }, ...children);

const silence = () => new Error("The server did not answer. What you entered is still here.");

/** Resolves to the reply, unless that is a refusal. */
export async function send(line, body) {
  const [method, path] = line.split(" ");
  const reply = await fetch(root + path, { method, body }).catch(() => null);
  if (reply?.ok) return reply;
  if (reply?.status === 413 && !reply.headers.get("Content-Type")?.includes("json")) {
    throw new Error("That is more than this site takes at once.");
  }
  const refusal = await reply?.json().catch(() => null);
  if (!refusal) throw silence();
  throw Object.assign(new Error(refusal.message), { code: refusal.error, details: refusal.details });
}

export async function call(line, body) {
  const reply = await send(line, body instanceof FormData ? body : JSON.stringify(body));
  return reply.json().catch(() => Promise.reject(silence()));
}

/** `work` resolves to what the form then shows. */
export function onSubmit(form, work, meanwhile = "Saving…") {
  const outcome = form.querySelector(".outcome");
  let isBusy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    outcome.replaceChildren(meanwhile);
    outcome.replaceChildren(...(await work().catch((error) => [notice(error.message)])));
    isBusy = false;
  });
}

export function onDrop(zone, take) {
  for (const type of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files);
    });
  }
}
