// One picture on a canvas: its thumbnail at once, and over that the IIIF tiles that the view needs.

const LOADS_AT_ONCE = 6;
const TILES_KEPT = 200;
const FIRST_RETRY_MS = 1000, LAST_RETRY_MS = 30_000;
const CLOSEST = 2; // screen pixels to a pixel of the picture

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export class Zoom {
  #tiles = new Map();
  #failures = new Map(); // how often each tile has failed since it last loaded
  #loading = 0;
  #isDue = false;
  #factor = 1; // 1 fits the whole picture

  // `onFault` is told whether any tile that the view needs is missing.
  constructor(stage, onFault) {
    const { service, width, height, tile } = stage.dataset;
    Object.assign(this, { service, onFault, width: +width, height: +height, tile: +tile });
    this.centre = { x: this.width / 2, y: this.height / 2 };
    this.thumbnail = stage.querySelector("img");
    this.thumbnail.addEventListener("load", () => this.#redraw());
    this.canvas = stage.appendChild(document.createElement("canvas"));
    this.observer = new ResizeObserver(() => this.move(0, 0));
    this.observer.observe(this.canvas);
  }

  close() {
    this.observer.disconnect();
    this.#tiles.clear();
  }

  get isWhole() {
    return this.#factor === 1;
  }

  get #fitted() {
    const { clientWidth, clientHeight } = this.canvas;
    return Math.min(clientWidth / this.width, clientHeight / this.height, CLOSEST);
  }

  get #scale() {
    return this.#fitted * this.#factor;
  }

  // What is under the point, which is measured from the middle of the canvas, stays under it.
  zoom(by, { x, y } = { x: 0, y: 0 }) {
    const before = this.#scale;
    this.#factor = clamp(this.#factor * by, 1, Math.max(CLOSEST / this.#fitted, 2));
    if (this.#factor < 1.001) this.#factor = 1;
    const drift = 1 - this.#scale / before;
    this.move(x * drift, y * drift);
  }

  move(right, down) {
    const within = (at, length, seen) => {
      const half = Math.min(seen / this.#scale, length) / 2;
      return clamp(at, half, length - half);
    };
    if (!this.#scale) return;
    this.centre = {
      x: within(this.centre.x - right / this.#scale, this.width, this.canvas.clientWidth),
      y: within(this.centre.y - down / this.#scale, this.height, this.canvas.clientHeight),
    };
    this.#redraw();
  }

  #redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.canvas.isConnected && this.thumbnail.naturalWidth) this.onFault(this.#draw());
    });
  }

  // Returns whether a tile in view has failed.
  #draw() {
    const { canvas, thumbnail } = this;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const scale = this.#scale * devicePixelRatio;
    const left = this.centre.x - canvas.width / 2 / scale;
    const top = this.centre.y - canvas.height / 2 / scale;
    const context = canvas.getContext("2d");
    context.imageSmoothingQuality = "high";
    // Neighbours round their shared edge alike, so no seam shows.
    const paint = (image, [x, y, width, height]) => {
      const [x0, x1] = [x, x + width].map((n) => Math.round((n - left) * scale));
      const [y0, y1] = [y, y + height].map((n) => Math.round((n - top) * scale));
      context.drawImage(image, x0, y0, x1 - x0, y1 - y0);
    };
    paint(thumbnail, [0, 0, this.width, this.height]);
    canvas.classList.add("drawn");

    const coarsest = this.width / thumbnail.naturalWidth;
    const finest = 2 ** Math.max(Math.floor(Math.log2(1.2 / scale)), 0);
    if (coarsest * scale <= 1.2) return false;
    let hasFault = false;
    const view = [left, top, left + canvas.width / scale, top + canvas.height / scale];
    for (let step = 2 ** Math.ceil(Math.log2(coarsest) - 1); step >= finest; step /= 2) {
      for (const region of this.#regions(step, view)) {
        const url = `${this.service}/${region}/${region.slice(2).map((n) => Math.ceil(n / step))}/0/default.jpg`;
        const image = this.#tileOf(url, step === finest);
        if (image?.naturalWidth) paint(image, region);
        hasFault ||= step === finest && this.#failures.has(url);
      }
    }
    return hasFault;
  }

  // Those nearest the middle come first.
  #regions(step, [left, top, right, bottom]) {
    const side = this.tile * step;
    const start = (at) => Math.max(Math.floor(at / side), 0) * side;
    const regions = [];
    for (let y = start(top); y < Math.min(bottom, this.height); y += side) {
      for (let x = start(left); x < Math.min(right, this.width); x += side) {
        regions.push([x, y, Math.min(side, this.width - x), Math.min(side, this.height - y)]);
      }
    }
    const distance = ([x, y]) => Math.hypot(x + side / 2 - this.centre.x, y + side / 2 - this.centre.y);
    return regions.sort((one, other) => distance(one) - distance(other));
  }

  #tileOf(url, isWanted) {
    let image = this.#tiles.get(url);
    if (!image && isWanted && this.#loading < LOADS_AT_ONCE) image = this.#load(url);
    if (!image) return null;
    this.#tiles.delete(url);
    this.#tiles.set(url, image);
    if (this.#tiles.size > TILES_KEPT) this.#tiles.delete(this.#tiles.keys().next().value);
    return image.complete ? image : null;
  }

  #load(url) {
    const image = new Image();
    this.#loading += 1;
    image.onload = image.onerror = (event) => {
      this.#loading -= 1;
      if (event.type === "error") this.#retryLater(url);
      else this.#failures.delete(url);
      this.#redraw();
    };
    image.src = url;
    return image;
  }

  // A tile that is forgotten is asked for again, if it is still in view.
  #retryLater(url) {
    const failures = this.#failures.get(url) ?? 0;
    this.#failures.set(url, failures + 1);
    setTimeout(() => {
      this.#tiles.delete(url);
      this.#redraw();
    }, Math.min(FIRST_RETRY_MS * 2 ** failures, LAST_RETRY_MS));
  }
}
