// Lists whose rows move by their buttons, or by a position that is typed.

import { announce } from "./forms.js";

/** The neighbour is moved and not the row, so that the button keeps the focus. */
export function onStep(list, moved = () => {}) {
  list.addEventListener("click", ({ target }) => {
    const [step, row] = [+target.dataset.step, target.closest("li")];
    const neighbour = step && (step < 0 ? row.previousElementSibling : row.nextElementSibling);
    if (!neighbour) return;
    if (step < 0) row.after(neighbour);
    else row.before(neighbour);
    row.scrollIntoView({ block: "nearest" });
    announce(`Moved ${step < 0 ? "up" : "down"}.`);
    moved(row, neighbour);
  });
}

/** One page of a longer list. Returns a function that gives the positions of the rows that were moved. */
export function setUpPositions(list) {
  const [first, rows] = [+list.dataset.first, [...list.children]];
  const input = (row) => row.querySelector(".position");
  const [elsewhere, moved] = [new Map(), new Set()];
  const positions = () => [...list.children].map((row, at) => [row, elsewhere.get(row) ?? first + at]);
  const number = () => positions().forEach(([row, position]) => {
    input(row).value = position;
    row.classList.toggle("leaving", elsewhere.has(row));
  });
  /** Rows that move to earlier pages are listed first, and those for later pages last. The rest are renumbered. */
  const place = (row, position) => {
    const others = [...list.children].filter((other) => other !== row);
    const isHere = position >= first && position < first + rows.length;
    if (isHere) elsewhere.delete(row);
    else elsewhere.set(row, position);
    const bound = (test) => [...elsewhere].filter(([, to]) => test(to)).sort((a, b) => a[1] - b[1]).map(([away]) => away);
    const [earlier, later] = [bound((to) => to < first), bound((to) => to >= first)];
    const staying = others.filter((other) => !elsewhere.has(other));
    if (isHere) staying.splice(Math.max(position - first - earlier.length, 0), 0, row);
    const order = [...earlier, ...staying, ...later];
    row.before(...order.slice(0, order.indexOf(row)));
    row.after(...order.slice(order.indexOf(row) + 1));
  };
  const take = (control) => {
    if (!control.checkValidity()) return;
    const row = control.closest("li");
    const focused = document.activeElement;
    place(row, control.valueAsNumber);
    moved.add(row);
    number();
    if (list.contains(focused)) focused.focus({ preventScroll: true }); // a row that is moved loses it
    announce(`Now at position ${control.value}.`);
  };
  // Rows that moved between the press and the release of a click would make it miss. So they wait.
  let [isPressed, waiting] = [false, null];
  const release = () => {
    const control = waiting;
    [isPressed, waiting] = [false, null];
    if (control) take(control);
  };
  addEventListener("mousedown", () => (isPressed = true), true);
  addEventListener("click", release, true);
  for (const type of ["mouseup", "dragend", "contextmenu"]) addEventListener(type, () => setTimeout(release), true);
  list.addEventListener("change", ({ target }) => {
    if (!target.matches(".position")) return;
    if (isPressed) waiting = target;
    else take(target);
  });
  list.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.target.matches(".position")) return;
    event.preventDefault(); // it moves the row, and saves nothing
    if (event.target.reportValidity()) take(event.target);
    event.target.scrollIntoView({ block: "nearest" });
  });
  onStep(list, (...swapped) => {
    moved.add(swapped[0]);
    swapped.forEach((row) => elsewhere.delete(row));
    number();
  });
  const early = rows.map(input).filter((control) => control.value !== control.defaultValue);
  for (const [control, value] of early.map((control) => [control, control.value])) take(Object.assign(control, { value }));
  return () => {
    const isChanged = positions().some(([row, position]) => position !== +input(row).defaultValue);
    return Object.fromEntries(isChanged ? positions().filter(([row]) => moved.has(row)).map(([row, position]) => [row.dataset.id, position]) : []);
  };
}
