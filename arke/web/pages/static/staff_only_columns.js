// The tick boxes for staff-only columns in a table's plan. They edit the form's two lists of columns.

import { element } from "./elements.js";

const PUBLIC_ROLES = ["id", "parent", "ark", "access", "embargo"];

const stateOf = (plan, name) => (Object.hasOwn(plan.staff_only ?? {}, name) ? plan.staff_only[name] : "no");
const key = (name) => name.normalize("NFKC").toLowerCase().replace(/[\s_-]+/g, "");
const linesOf = (list) => list.value.split("\n").filter((line) => line.trim());
const has = (list, name) => linesOf(list).some((line) => key(line) === key(name));

/** `names` are the column's name, and its heading if that differs. */
function setListed(list, names, isListed) {
  const others = linesOf(list).filter((line) => !names.map(key).includes(key(line)));
  list.value = [...others, ...(isListed ? names.slice(0, 1) : [])].join("\n");
}

/** Without the form that made the plan, it is only a word. */
export function staffOnlyBox(plan, name, form) {
  const [state, heading] = [stateOf(plan, name), plan.headings[name] ?? name];
  const { staff_only: withheld, not_staff_only: published } = form?.elements ?? {};
  const isFixed = name === "title" || plan.columns[name].some((role) => PUBLIC_ROLES.includes(role));
  if (isFixed || !withheld) return state === "yes" ? "Yes" : "No";
  const box = element("input", { type: "checkbox", checked: state !== "no", ariaLabel: `Staff only: ${heading}` });
  const wasPublished = has(published, name) || has(published, heading);
  box.oninput = () => {
    setListed(withheld, [name, heading], box.checked);
    setListed(published, [name, heading], !box.checked && (state !== "no" || wasPublished));
  };
  if (state === "suggested") box.oninput();
  return box;
}

/** The columns whose tick boxes now differ from how the plan was made. */
export function switches(plan, form) {
  const columns = (list, wanted) => Object.keys(plan.columns ?? {}).filter((name) => wanted(stateOf(plan, name)) && has(list, name));
  return {
    withheld: columns(form.elements.staff_only, (state) => state !== "yes"),
    published: columns(form.elements.not_staff_only, (state) => state === "yes"),
  };
}

/** The warning of a column that looks staff-only, as it reads above that column's tick box. */
export function asTicked(message, form) {
  const instead = "looks as if it is for staff, so it is ticked as staff-only below. If it is meant to be public, clear its box.";
  return form?.elements.staff_only ? message.replace(/looks as if it is for staff, but is public\. .*$/s, instead) : message;
}
