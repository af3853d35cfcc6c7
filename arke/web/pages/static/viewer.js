// The viewer's mouse, fingers and keys. The server renders each page, and this only swaps it in.

import { Zoom } from "./zoom.js";

const STEP = 1.6;
const NUDGE = 80;
const SWIPE = 60;

const [LEFT, RIGHT] = document.dir === "rtl" ? ["next", "prev"] : ["prev", "next"];
const viewer = document.querySelector(".viewer");
const byId = (id) => document.getElementById(id);
let zoom = null;
let turning = Promise.resolve();

function begin() {
  const stage = byId("stage");
  const fault = byId("fault");
  zoom?.close();
  zoom = !stage.dataset.service ? null : new Zoom(stage, (hasFault) => {
    if (fault.hidden !== hasFault) return; // said once, and not for each frame
    fault.hidden = !hasFault;
    fault.textContent = hasFault ? fault.dataset.retrying : "";
  });
  viewer.querySelector(".zooms").hidden = byId("keys").hidden = !zoom;
  byId("full-screen").hidden = !document.fullscreenEnabled;
  stage.tabIndex = 0;
  stage.role = "application";
  stage.ariaLabel = viewer.dataset.name;
  stage.setAttribute("aria-describedby", "keys");
  follow(stage);
  const strip = viewer.querySelector(".strip");
  const current = strip?.querySelector("[aria-current]");
  strip?.scrollTo(current.offsetLeft - (strip.clientWidth - current.clientWidth) / 2, 0);
  reveal(byId("found"), "[aria-current]");
  reveal(byId("page-text"), "mark");
}

// Scrolls the panel alone, where scrollIntoView would move the whole page.
function reveal(panel, selector) {
  const element = panel?.querySelector(selector);
  if (element) panel.scrollTo(0, element.offsetTop - panel.clientHeight / 3);
}

// The address is asked for only once the turns before it are done, so quick presses all count.
function go(address, isSearch = false) {
  turning = turning.then(async () => {
    const url = address();
    if (!url) return;
    const text = await fetch(url).then((reply) => reply.text()).catch(() => "");
    const page = new DOMParser().parseFromString(text, "text/html");
    const fresh = page.querySelector(".viewer");
    if (!fresh) return location.assign(url);
    const hadFocus = viewer.contains(document.activeElement);
    const focused = document.activeElement.id;
    viewer.replaceChildren(...fresh.childNodes);
    history.replaceState(null, "", url);
    document.title = page.title;
    begin();
    if (hadFocus) (byId(focused) ?? byId("stage")).focus({ preventScroll: true });
    byId("announcer").textContent = ((isSearch && byId("found-count")) || viewer.querySelector("h1")).textContent;
  });
}

const turn = (rel) => go(() => byId(rel)?.href);

function follow(stage) {
  const pointers = new Map();
  let swipe = null;
  const place = (event) => {
    const { left, top, width, height } = stage.getBoundingClientRect();
    return { x: event.clientX - left - width / 2, y: event.clientY - top - height / 2 };
  };
  const grip = () => {
    const [one, other = one] = pointers.values();
    const spread = Math.hypot(one.x - other.x, one.y - other.y);
    return { x: (one.x + other.x) / 2, y: (one.y + other.y) / 2, spread };
  };
  stage.onpointerdown = (event) => {
    if (event.button) return;
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    swipe = pointers.size === 1 && (zoom?.isWhole ?? true) ? place(event) : null;
  };
  stage.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, place(event));
    const now = grip();
    if (before.spread && now.spread) zoom?.zoom(now.spread / before.spread, before);
    zoom?.move(now.x - before.x, now.y - before.y);
  };
  stage.onpointerup = stage.onpointercancel = (event) => {
    if (pointers.delete(event.pointerId) && swipe && event.type === "pointerup") {
      const [across, down] = [place(event).x - swipe.x, place(event).y - swipe.y];
      if (Math.abs(across) > Math.max(SWIPE, Math.abs(down))) turn(across < 0 ? RIGHT : LEFT);
    }
    swipe = null;
  };
  // Chrome would take a quick drag for a fling, and spend the next tap on stopping that.
  stage.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
  stage.ondblclick = (event) => zoom?.zoom(event.shiftKey ? 1 / STEP ** 2 : STEP ** 2, place(event));
  stage.addEventListener("wheel", (event) => {
    if (!zoom || (zoom.isWhole && event.deltaY > 0 && !event.ctrlKey)) return; // the page scrolls
    event.preventDefault();
    // A pinch on a touchpad comes as small turns with Ctrl, and some mice count in lines.
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1);
    zoom.zoom(2 ** -Math.max(Math.min(pixels / 250, 1), -1), place(event));
  }, { passive: false });
}

const sideways = (rel, right) => (zoom?.isWhole ?? true ? turn(rel) : zoom.move(right, 0));
const BUTTONS = {
  "zoom-in": () => zoom?.zoom(STEP),
  "zoom-out": () => zoom?.zoom(1 / STEP),
  fit: () => zoom?.zoom(0),
  "full-screen": () => (document.fullscreenElement ? document.exitFullscreen() : viewer.requestFullscreen()),
};
const KEYS = {
  "+": BUTTONS["zoom-in"],
  "=": BUTTONS["zoom-in"],
  "-": BUTTONS["zoom-out"],
  0: BUTTONS.fit,
  PageUp: () => turn("prev"),
  PageDown: () => turn("next"),
  ArrowLeft: () => sideways(LEFT, NUDGE),
  ArrowRight: () => sideways(RIGHT, -NUDGE),
  ArrowUp: () => zoom.move(0, NUDGE),
  ArrowDown: () => zoom.move(0, -NUDGE),
};

const isPlain = (event) => !(event.ctrlKey || event.metaKey || event.altKey);

document.addEventListener("keydown", (event) => {
  const scrolls = event.key.startsWith("Page")
    ? !viewer.querySelector("nav")
    : (zoom?.isWhole ?? true) && ["ArrowUp", "ArrowDown"].includes(event.key);
  if (!KEYS[event.key] || !isPlain(event) || scrolls || event.target.closest("input, .beside")) return;
  event.preventDefault();
  KEYS[event.key]();
});

viewer.addEventListener("click", (event) => {
  BUTTONS[event.target.id]?.();
  const link = event.target.closest("nav a, .strip a, .hits a, #switch-text");
  if (!link || !isPlain(event) || event.shiftKey) return;
  event.preventDefault();
  go(() => (link.rel ? byId(link.rel) : link)?.href);
});

viewer.addEventListener("submit", (event) => {
  event.preventDefault();
  go(() => `${event.target.action}?${new URLSearchParams(new FormData(event.target))}`, event.target.matches("[role=search]"));
});

begin();
