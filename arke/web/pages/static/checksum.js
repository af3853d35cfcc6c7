// The CRC-32 of a file, as zlib and the header Arke-Crc32 have it. It tells whether a file is still what was sent.

const SLICE = 4 << 20;

/** Four tables, so that a step takes four bytes. */
const TABLE = new Int32Array(1024);
for (let at = 0; at < 1024; at++) {
  let crc = at < 256 ? at : TABLE[at - 256];
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  TABLE[at] = crc;
}

function extended(crc, buffer) {
  const [view, length] = [new DataView(buffer), buffer.byteLength];
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    crc ^= view.getInt32(at, true);
    crc = TABLE[768 + (crc & 255)] ^ TABLE[512 + ((crc >>> 8) & 255)] ^ TABLE[256 + ((crc >>> 16) & 255)] ^ TABLE[crc >>> 24];
  }
  for (; at < length; at++) crc = (crc >>> 8) ^ TABLE[(crc ^ view.getUint8(at)) & 255];
  return crc;
}

const inHex = (crc) => (~crc >>> 0).toString(16).padStart(8, "0");

export const changed = (file) => new Error(`“${file.name}” has changed since you chose it, or cannot be read. Choose it again.`);

/** A browser may refuse to read a file that has changed since it was chosen. */
export async function bytesOf(file, start = 0, end = file.size) {
  const bytes = await file.slice(start, end).arrayBuffer().catch(() => null);
  if (bytes?.byteLength !== Math.min(end, file.size) - start) throw changed(file);
  return bytes;
}

export const checksumOf = (buffer) => inHex(extended(-1, buffer));

/** That of the file's first `length` bytes. `advance` is told how many are read. */
export async function checksumUpTo(file, length, advance) {
  let crc = -1;
  for (let at = 0; at < length; at += SLICE) {
    advance(at);
    crc = extended(crc, await bytesOf(file, at, Math.min(at + SLICE, length)));
  }
  return inHex(crc);
}
