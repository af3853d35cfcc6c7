// Choosing by name among all the files that an entity has had, in any version or part.

import { call, element, text } from "./forms.js";

const AT_ONCE = 200;

const folded = (words) => words.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const number = (count) => count.toLocaleString("en");

/** It fills the empty `container`, which gets an `input` event whenever the choice changes. */
export function fileChooser(container, pi, isOffered = () => true) {
  const search = element("input", { type: "search", autocomplete: "off" });
  const list = element("div", { className: "many" });
  const summary = element("p", { className: "quiet", ariaLive: "polite" });
  const more = element("button", { type: "button", className: "small", hidden: true }, "Show more files");
  const finder = element("label", { hidden: true }, "Find a file by its name", search);
  let loading = null;
  let files = [];
  let matching = [];
  let chosen = new Set();

  function load() {
    loading ??= call(`GET /curate/entities/${pi}/files`).then((reply) => reply.files.filter(isOffered), (error) => {
      loading = null;
      throw error;
    });
    return loading;
  }

  function summarize() {
    const shown = list.children.length;
    const extent = shown < matching.length ? ` The first ${number(shown)} of ${number(matching.length)} are shown.` : "";
    const none = matching.length ? "" : " No file has such a name.";
    summary.textContent = files.length ? `${number(chosen.size)} of ${number(files.length)} chosen.${extent}${none}` : "It has no files of its own.";
    more.hidden = shown >= matching.length;
  }

  function row({ label, name, is_current: isCurrent }) {
    const box = element("input", { type: "checkbox", checked: chosen.has(label) });
    box.oninput = () => {
      chosen[box.checked ? "add" : "delete"](label);
      summarize();
    };
    const note = isCurrent ? "" : element("span", { className: "quiet" }, " (in an older version)");
    return element("label", { className: "choice" }, box, " ", text("bdi", name), note);
  }

  function showMore() {
    const rows = matching.slice(list.children.length, list.children.length + AT_ONCE).map(row);
    list.append(...rows);
    summarize();
    return rows;
  }

  function filter() {
    const words = folded(search.value).split(/\s+/);
    matching = files.filter((file) => words.every((word) => file.folded.includes(word)));
    list.replaceChildren();
    showMore();
  }

  search.oninput = (event) => {
    event.stopPropagation();
    filter();
  };
  search.onkeydown = (event) => event.key !== "Enter"; // Enter would send the form
  more.onclick = () => showMore()[0].control.focus();
  container.classList.add("file-chooser");
  container.append(finder, list, summary, more);

  return {
    /** Lists the files, with those of these labels ticked and first. A destroyed file is not offered. */
    async show(labels = []) {
      chosen = new Set();
      list.replaceChildren();
      summary.textContent = "Listing the files…";
      const [all, given] = [await load(), new Set(labels)];
      const ticked = all.filter((file) => given.has(file.label));
      const others = all.filter((file) => !given.has(file.label) && !file.is_destroyed);
      files = [...ticked, ...others].map((file) => ({ ...file, folded: folded(file.name) }));
      chosen = new Set(ticked.map((file) => file.label));
      search.value = "";
      finder.hidden = files.length <= 10;
      filter();
    },
    labels: () => [...chosen],
    names: async () => new Map((await load()).map((file) => [file.label, file.name])),
  };
}
