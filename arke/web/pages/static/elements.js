// Making elements. Users' text goes into a page only as text.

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
