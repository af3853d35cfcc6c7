// The static edition's search. Pagefind finds, and users' text enters the page only as text nodes.

import { announce, element, root, text } from "./elements.js";

const PAGE = 25, EXCERPT_WORDS = 30, WORDS_BEFORE = 8;
// Scripts that are written without spaces. The index has each of their characters as a word.
const UNSPACED = "[\\u3005\\u3040-\\u30ff\\u3400-\\u9fff]";
const ADDED_SPACE = new RegExp(`(?<=${UNSPACED}) (?=${UNSPACED})`, "g");
const STARTS_UNSPACED = new RegExp(`^${UNSPACED}`);

const found = document.getElementById("found"), words = found.dataset;
const asked = new URLSearchParams(location.search);
const query = (asked.get("q") ?? "").trim(), within = asked.get("within");
const number = (n) => n.toLocaleString(document.documentElement.lang);
const unspaced = (spaced) => spaced.replace(ADDED_SPACE, "");
const pageOf = (pi) => `${root}/view/${pi}/index.html`;

/** Where a PI or an ARK leads, with the ARK in its normal form. */
function named() {
  if (/^[0-9A-HJKMNP-TV-Z]{26}$/i.test(query)) return pageOf(query.toUpperCase());
  const typed = query.replace(/ark%3A.*/i, (ark) => ark.replace(/%3A/i, ":").replace(/%2F/gi, "/"));
  const ark = typed.match(/^(?:\S*\/)?ark:\/?([0-9a-z-]+)\/([^/.?#]*)([^?#]*)/i);
  if (!ark) return null;
  const [naan, base] = ark.slice(1, 3).map((part) => part.replace(/[-\s\u2010-\u2015]/g, ""));
  return `${root}/ark:${naan.toLowerCase()}/${base}${ark[3].replace(/[/.]+$/, "")}`;
}

function link(pi, title) {
  return element("a", { href: pageOf(pi) }, text("bdi", title || words.untitled));
}

/** The words around the first match that is not in the title, with the matches marked. */
function excerpt({ content, locations, meta }) {
  const every = content.split(/\s+/), matched = new Set(locations);
  const afterTitle = meta.title ? meta.title.split(" ").length : 0;
  const first = locations.filter((at) => at >= afterTitle).reduce((a, b) => Math.min(a, b), Infinity);
  const start = first === Infinity ? afterTitle : Math.max(first - WORDS_BEFORE, afterTitle);
  const shown = every.slice(start, start + EXCERPT_WORDS).flatMap((word, n, some) => [
    n && !(STARTS_UNSPACED.test(word) && STARTS_UNSPACED.test(some[n - 1])) ? " " : "",
    matched.has(start + n) ? text("mark", word) : word,
  ]);
  const [before, after] = [start > afterTitle ? "… " : "", start + EXCERPT_WORDS < every.length ? " …" : ""];
  return shown.length ? element("bdi", { className: "snippet" }, before, ...shown, after) : "";
}

function entry(hit) {
  const [pi] = hit.raw_url.match(/[0-9A-Z]{26}/);
  const path = JSON.parse(hit.filters.path[0]).flatMap((above, n) => [n ? " › " : "", link(...above)]);
  const [before, after] = words.path.split("{path}");
  return text(
    "li",
    link(pi, unspaced(hit.meta.title ?? "")),
    hit.meta.byline ? element("bdi", { className: "quiet" }, unspaced(hit.meta.byline)) : "",
    excerpt(hit),
    path.length ? element("span", { className: "quiet" }, before, ...path, after) : "",
  );
}

/** For a word that no item has, Pagefind takes a shorter one, so 1902 finds 19. Every hit shows that. */
function hasEveryWord({ content, meta }, spaced) {
  const fold = (any) => any.normalize("NFD").toLowerCase().replace(/[\p{M}\p{P}]/gu, "");
  const held = fold(`${content} ${meta.byline ?? ""}`);
  const stem = (word) => (/\d/.test(word) ? word : word.slice(0, Math.max(Math.ceil(word.length / 2), 3)));
  return fold(spaced).split(/\s+/).every((word) => held.includes(stem(word)));
}

function showPager(page, pages) {
  const pager = found.querySelector(".pager");
  pager.hidden = pages < 2;
  pager.querySelector("span").textContent = words.page.replace("{page}", number(page)).replace("{pages}", number(pages));
  for (const [rel, to] of [["prev", page - 1], ["next", page + 1]]) {
    const href = `?${new URLSearchParams({ ...Object.fromEntries(asked), page: to })}`;
    if (to >= 1 && to <= pages) pager[rel === "prev" ? "prepend" : "append"](element("a", { rel, href }, words[rel]));
  }
}

async function search() {
  const pagefind = await import(new URL(`${root}/pagefind/pagefind.js`, location.href));
  const spaced = query.replace(new RegExp(UNSPACED, "g"), " $& ").trim();
  const { results } = await pagefind.search(spaced || null, within ? { filters: { in: within } } : {});
  if (!results.length) return "nothing";
  const pages = Math.ceil(results.length / PAGE);
  const page = Math.min(Math.max(Number.parseInt(asked.get("page"), 10) || 1, 1), pages);
  const hits = await Promise.all(results.slice((page - 1) * PAGE, page * PAGE).map((result) => result.data()));
  document.getElementById("results").textContent = words.count.replace("{count}", number(results.length));
  found.querySelector("ul").replaceChildren(...hits.map(entry));
  document.getElementById("nearest").hidden = hasEveryWord(hits[0], spaced);
  showPager(page, pages);
  return "found";
}

function show(id) {
  for (const part of document.querySelectorAll("[data-outcome]")) part.hidden = part.id !== id;
  announce((id === "found" ? document.getElementById("results") : document.getElementById(id)).textContent);
}

const box = document.getElementById("q"), address = named();
box.value = query;
if (within) {
  box.after(element("input", { type: "hidden", name: "within", value: within }));
  const limit = document.getElementById("limit");
  limit.hidden = false;
  limit.querySelector("a").href = `?${new URLSearchParams({ q: query })}`;
}
if (address) {
  location.replace(address);
} else if (query || within) {
  show("searching");
  show("empty" in words ? "nothing" : await search().catch(() => "failed"));
}
