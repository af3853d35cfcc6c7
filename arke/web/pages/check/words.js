// The page carries the translations of the messages that are marked here, so a saved copy has them.

const LOCALE = document.documentElement.lang.split("-")[0];
const WORDS = new Map(Object.entries(JSON.parse(document.getElementById("words").textContent)));

/** A message with its values. It is text, or a fragment if any value is an element. */
function _(message, values = {}) {
  const pieces = (WORDS.get(message) ?? message)
    .split(/%(\(\w+\)s|%)/)
    .map((piece, at) => (at % 2 === 0 || piece === "%" ? piece : values[piece.slice(1, -2)]));
  if (!pieces.some((piece) => piece instanceof Node)) return pieces.join("");
  const fragment = new DocumentFragment();
  fragment.append(...pieces);
  return fragment;
}
