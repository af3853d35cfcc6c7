// CIDs, blocks and the layout of files, as in arke/ipld. A CID is its bytes, as a CIDv1.

const RAW = 0x55, DAG_PB = 0x70, DAG_CBOR = 0x71, DAG_JSON = 0x129;
const CHUNK_SIZE = 262144, MAX_LINKS = 174;
const BASE32 = "abcdefghijklmnopqrstuvwxyz234567";
const BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
const HASHES = { "1220": "SHA-256", "1340": "SHA-512" };

const cidOf = async (bytes, codec) => concat([1, codec, 0x12, 32], await digest(bytes));

function cidToText(cid) {
  const bits = Array.from(cid, (byte) => byte.toString(2).padStart(8, "0")).join("");
  return `b${bits.replace(/.{1,5}/g, (five) => BASE32[parseInt(five.padEnd(5, "0"), 2)])}`;
}

function parseCid(text) {
  if (/^(b[a-z2-7]+|B[A-Z2-7]+)$/.test(text)) {
    const five = (letter) => BASE32.indexOf(letter).toString(2).padStart(5, "0");
    const bits = text.slice(1).toLowerCase().replace(/./g, five);
    return Uint8Array.from(bits.match(/.{8}/g) ?? [], (byte) => parseInt(byte, 2));
  }
  if (!/^(z|Qm)[1-9A-HJ-NP-Za-km-z]{1,200}$/.test(text)) {
    throw new UnsupportedInBrowser(_("This receipt spells a link in a rare way."));
  }
  const add = (number, letter) => number * 58n + BigInt(BASE58.indexOf(letter));
  const bytes = [];
  for (let rest = [...text.replace(/^z/, "")].reduce(add, 0n); rest; rest >>= 8n) {
    bytes.unshift(Number(rest & 255n));
  }
  return Uint8Array.from(bytes);
}

/** Reads a CID from a link, or from the plain map that an older store has instead of one. */
function asCid(value) {
  const bytes = value instanceof Map ? parseCid(value.get("/")) : value;
  ensure(bytes instanceof Uint8Array && bytes.length > 3, _("expected a link"));
  return bytes[0] === 0x12 ? concat([1, DAG_PB], bytes) : bytes;
}

function codecAndHash(cid) {
  return cid[1] < 128 ? [cid[1], cid.subarray(2)] : [(cid[1] & 127) | (cid[2] << 7), cid.subarray(3)];
}

async function matches(cid, bytes) {
  const [, hash] = codecAndHash(cid), name = HASHES[hex(hash.subarray(0, 2))];
  if (!name) throw new UnsupportedInBrowser(_("This receipt names its manifest by a hash that browsers lack."));
  return equalBytes(hash.subarray(2), await digest(bytes, name));
}

/** Every map becomes a Map, so that no label can be mistaken for a property. */
function decodeBlock(codec, bytes) {
  if (codec === DAG_CBOR) return decodeCbor(bytes);
  ensure(codec === DAG_JSON, _("it is neither dag-cbor nor dag-json"));
  const isMap = (value) => value && typeof value === "object" && !Array.isArray(value);
  return JSON.parse(decodeText(bytes), (_, x) => (isMap(x) ? new Map(Object.entries(x)) : x));
}

function decodeCbor(bytes) {
  let at = 0;
  const ensureCbor = (holds) => ensure(holds, _("it is not dag-cbor"));

  function take(length) {
    ensureCbor(length <= bytes.length - at);
    return bytes.subarray(at, (at += length));
  }

  function several(count, read) {
    ensureCbor(count <= bytes.length - at);
    return Array.from({ length: count }, read);
  }

  function item() {
    const [head] = take(1), kind = head >> 5, small = head & 31;
    ensureCbor(small < 28);
    const number = small < 24 ? small : Number(bigEndian(take(1 << (small - 24))));
    switch (kind) {
      case 0: return number;
      case 1: return -1 - number;
      case 2: return take(number);
      case 3: return fromUtf8(take(number));
      case 4: return several(number, item);
      case 5: return new Map(several(number, () => [item(), item()]));
      case 6: ensureCbor(number === 42); return item().subarray(1);
      default: return small === 22 ? null : Symbol("a truth value or a fraction, which no check reads");
    }
  }

  const value = item();
  ensureCbor(at === bytes.length);
  return value;
}

function varint(number) {
  return number < 128 ? [number] : [(number % 128) + 128, ...varint(Math.floor(number / 128))];
}

function field(number, value) {
  if (typeof value === "number") return concat([number << 3], varint(value));
  return concat([(number << 3) | 2], varint(value.length), value);
}

async function parentOf(children) {
  const total = (key) => children.reduce((sum, child) => sum + child[key], 0);
  const link = ({ cid, treeSize }) => field(2, concat(field(1, cid), field(2, []), field(3, treeSize)));
  const sizes = children.map(({ size }) => field(4, size));
  const payload = concat(field(1, 2), field(3, total("size")), ...sizes);
  const block = concat(...children.map(link), field(1, payload));
  const cid = await cidOf(block, DAG_PB);
  return { cid, size: total("size"), treeSize: block.length + total("treeSize") };
}

/** The CID that Arke gives a file. It holds only a few megabytes of it at a time. */
async function cidOfFile(blob) {
  const levels = [[]], step = 32 * CHUNK_SIZE;
  const close = async (depth) => push(depth + 1, await parentOf(levels[depth].splice(0)));

  async function push(depth, node) {
    if ((levels[depth] ??= []).length === MAX_LINKS) await close(depth);
    levels[depth].push(node);
  }

  for (let start = 0; start < blob.size; start += step) {
    const piece = new Uint8Array(await blob.slice(start, start + step).arrayBuffer());
    for (let at = 0; at < piece.length; at += CHUNK_SIZE) {
      const chunk = piece.subarray(at, at + CHUNK_SIZE);
      await push(0, { cid: await cidOf(chunk, RAW), size: chunk.length, treeSize: chunk.length });
    }
  }
  let depth = 0;
  while (depth < levels.length - 1 || levels[depth].length > 1) await close(depth++);
  return levels[depth][0]?.cid ?? cidOf(new Uint8Array(), RAW);
}
