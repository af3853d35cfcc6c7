// Copy buttons stay hidden unless this runs, so a page without JavaScript has none that are dead.

async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // Pages served over plain HTTP have no clipboard API.
  const area = Object.assign(document.createElement("textarea"), { value: text, className: "unseen" });
  document.body.append(area);
  area.select();
  document.execCommand("copy");
  area.remove();
}

export function enableCopying(button) {
  const announcer = document.getElementById("announcer"), label = button.textContent;
  const { copied, notCopied } = announcer.dataset;
  button.hidden = false;
  button.addEventListener("click", async () => {
    const said = await copy(button.dataset.copy).then(() => copied, () => notCopied);
    button.textContent = announcer.textContent = said;
    setTimeout(() => (button.textContent = label), 2000);
  });
}

document.querySelectorAll("[data-copy]").forEach(enableCopying);
