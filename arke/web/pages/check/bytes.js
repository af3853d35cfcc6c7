// Bytes, text and numbers. As in arke/tlog/canonical_text.py, only canonical forms are accepted.

/** A failed check, whose message the reader sees. Any other error is a bug or the browser's. */
class CheckFailure extends Error {}

/** The receipt is neither good nor bad: `arke receipt check` can check it, and this page cannot. */
class UnsupportedInBrowser extends Error {}

function ensure(holds, cause) {
  if (!holds) throw new CheckFailure(cause);
}

/** Runs `work`. If a check fails, puts `words` before its message and `hint` after it. */
async function withContext(words, work, hint = "") {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof CheckFailure)) throw error;
    throw new CheckFailure(_("%(label)s: %(value)s", { label: words, value: error.message }) + hint);
  }
}

const utf8 = (text) => new TextEncoder().encode(text);
const fromUtf8 = (bytes) => new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const equalBytes = (one, other) => one.length === other.length && one.every((x, at) => x === other[at]);
const bigEndian = (bytes) => bytes.reduce((number, byte) => (number << 8n) | BigInt(byte), 0n);

function concat(...pieces) {
  const whole = new Uint8Array(pieces.reduce((length, piece) => length + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

async function digest(bytes, name = "SHA-256") {
  return new Uint8Array(await crypto.subtle.digest(name, bytes));
}

function fromBase64(text, what, length) {
  let binary = null;
  try {
    binary = atob(text);
  } catch {}
  ensure(
    binary !== null && btoa(binary) === text && (!length || binary.length === length),
    length ? _("%(what)s is not %(count)s bytes in base64", { what, count: length }) : _("%(what)s is not base64", { what }),
  );
  return Uint8Array.from(binary, (character) => character.charCodeAt(0));
}

function fromDecimal(text, what) {
  ensure(
    /^(0|[1-9][0-9]{0,18})$/.test(text) && BigInt(text) < 2n ** 63n,
    _("%(what)s is not a number", { what }),
  );
  return BigInt(text);
}

/** Text as people's programs save it: in UTF-8, UTF-16, UTF-32 or Windows-1252. */
function decodeText(bytes) {
  const start = hex(bytes.subarray(0, 4));
  try {
    if (start === "fffe0000" || start === "0000feff") {
      const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
      const letter = (none, at) => String.fromCodePoint(view.getUint32(4 * at + 4, bytes[0] > 0));
      return Array.from({ length: Math.ceil(bytes.length / 4) - 1 }, letter).join("");
    }
    const isLittle = start.startsWith("fffe") || (bytes[0] && bytes[1] === 0);
    const isBig = start.startsWith("feff") || (bytes[0] === 0 && bytes[1]);
    const encoding = isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8";
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
