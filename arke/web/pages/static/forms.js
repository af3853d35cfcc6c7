// What the curators' forms share. Users' text goes into a page only as text.

export const root = document.body.dataset.root;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const text = (tag, ...children) => element(tag, {}, ...children);
export const notice = (...children) => element("p", { className: "notice" }, ...children);

export const announce = (words) => document.getElementById("announcer").replaceChildren(words);

export function table(caption, headings, rows) {
  if (!rows.length) return "";
  const head = text("tr", ...headings.map((heading) => element("th", { scope: "col" }, heading)));
  const body = rows.map((cells) => text("tr", ...cells.map((cell) => text("td", text("bdi", cell ?? "")))));
  return element("table", { className: "plan" }, text("caption", caption), text("thead", head), text("tbody", ...body));
}

/** The fields of `terms` in access_parts.html, as the API takes them. */
export function terms(data) {
  const level = data.get("level") ?? "open";
  return level === "open" ? { level } : { level, until: data.get("until").trim() || null, reason: data.get("reason").trim() || null };
}

const silence = () => new Error("The server did not answer. What you entered is still here.");

function refused(status, refusal) {
  if (refusal) return Object.assign(new Error(refusal.message), { code: refusal.error, details: refusal.details });
  return status === 413 ? new Error("That is more than this site takes at once.") : silence();
}

/** Resolves to the reply. A refusal is thrown. */
export async function send(line, body) {
  const [method, path] = line.split(" ");
  const reply = await fetch(root + path, { method, body }).catch(() => null);
  if (reply?.ok) return reply;
  throw refused(reply?.status, await reply?.json().catch(() => null));
}

/** Posts a form, and resolves to the reply's JSON. `advance` is told the bytes sent, and their total. */
export function upload(path, body, advance, headers = {}) {
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.upload.onprogress = ({ loaded, total }) => advance(loaded, total);
    request.onloadend = () => ([200, 202].includes(request.status) && request.response ? resolve(request.response) : reject(refused(request.status, request.response)));
    request.open("POST", root + path);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.send(body);
  });
}

export async function call(line, body) {
  const reply = await send(line, body instanceof FormData || typeof body === "string" ? body : JSON.stringify(body));
  return reply.json().catch(() => Promise.reject(silence()));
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

/** Enables the form's button, which the page had disabled. `work` resolves to what the form then shows. */
export function onSubmit(form, work, meanwhile = "Saving…") {
  const outcome = form.querySelector(".outcome");
  const button = outcome.nextElementSibling;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.hasAttribute("aria-disabled")) return;
    button.setAttribute("aria-disabled", "true"); // `disabled` would drop the focus
    outcome.replaceChildren(meanwhile);
    outcome.replaceChildren(...(await work().catch((error) => [notice(error.message)])));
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
