// The check of arke/model/log/receipt.py, with the same steps and messages.

const MARK = utf8("arke/receipt@v1\n"), LARGEST_BLOCK = 4 << 20;
const isPi = (text) => typeof text === "string" && /^[0-9A-HJKMNP-TV-Z]{26}$/.test(text);

/** Removes what editors and mail add: a byte order mark, other line ends, and outer whitespace. */
function normalizeReceipt(saved) {
  const lines = saved.includes("\n") ? saved : saved.replaceAll("\r", "\n");
  const text = lines.replace(/(?<![ \t\r])[ \t\r]+\n/g, "\n");
  let end = text.length;
  while (end && " \t\r\n\x1a".includes(text[end - 1])) end--;
  ensure(end, _("the file is empty"));
  return `${text.slice(0, end).replace(/^[\ufeff \t\r\n]+/, "")}\n`;
}

function decodeExtra(data) {
  ensure(equalBytes(data.subarray(0, MARK.length), MARK), _("its extra data is not that of an Arke receipt"));
  const parts = [];
  let at = MARK.length;
  while (at < data.length && parts.length < 5) {
    const start = at + 4;
    at = start + Number(bigEndian(data.subarray(at, start)));
    parts.push(data.subarray(start, at));
  }
  const [change, manifest, binding, place, description] = parts;
  ensure(at === data.length && place?.length % 32 === 8, _("its extra data is damaged"));
  const path = [];
  for (let x = 8; x < place.length; x += 32) path.push(place.subarray(x, x + 32));
  return { change, manifest, binding, index: bigEndian(place.subarray(0, 8)), path, description };
}

/** Returns what `read` does. If the bytes have the wrong shape, the check fails with `cause`. */
function readAs(cause, read) {
  try {
    return read();
  } catch (error) {
    throw error instanceof UnsupportedInBrowser ? error : new CheckFailure(cause);
  }
}

function readChange(bytes, type, read) {
  return readAs(_("the change that should be a %(type)s is none", { type }), () => {
    const change = decodeCbor(bytes);
    ensure(change.get("type") === type);
    return read(change);
  });
}

function readBinding(change) {
  const binding = Object.fromEntries(change);
  ensure(typeof binding.ark === "string" && typeof binding.ts === "string");
  ensure(["reserved", "public", "withdrawn"].includes(binding.status));
  return binding;
}

function readManifest(block) {
  const { schema, pi, ver, ts, prev, components, children_pi } = Object.fromEntries(block);
  const children = children_pi ?? [];
  ensure(schema === "arke/manifest@v1" && [pi, ...children].every(isPi) && typeof ts === "string");
  ensure(Number.isInteger(ver) && ver >= 1 && (prev === null || asCid(prev)) && components.size);
  const files = new Map([...components].map(([label, link]) => [label, cidToText(asCid(link))]));
  return { pi, ver, ts, files, children };
}

/** Whether the text begins as a receipt does, and stops before a signature is complete. */
function isCut(text) {
  const lines = text.slice(0, -1).split("\n"), last = lines.at(-1);
  const isSignature = (line) => /^\S+ \S+ (?:[\w+/=]{4}){23,}$/.test(line);
  if (lines.length === 1) return PROOF_HEADER.startsWith(last);
  return lines[0] === PROOF_HEADER && (last.startsWith("\u2014") ? !isSignature(last) : !lines.some(isSignature));
}

async function checkReceipt(saved, policy) {
  const text = normalizeReceipt(saved);
  try {
    return await checkProof(parseProof(text), policy);
  } catch (error) {
    ensure(!isCut(text), _("it is cut short, so its end is missing. Get the whole file again"));
    throw error;
  }
}

async function checkProof(proof, policy) {
  const verified = await policy.verify(proof.checkpoint), extra = decodeExtra(proof.extra);
  for (const [cause, data, { index, path }] of [
    [_("its version is not in the log that was signed"), extra.change, proof],
    [_("its ARK is not in the log that was signed"), extra.binding, extra],
  ]) {
    const root = await rootAbove(await cidOf(data, DAG_CBOR), index, verified.size, path);
    ensure(equalBytes(root, verified.root), cause);
  }
  const cid = readChange(extra.change, "version", (change) => asCid(change.get("manifest")));
  const binding = readChange(extra.binding, "binding", readBinding);
  ensure(await matches(cid, extra.manifest), _("its manifest is not the one that the log names"));
  const manifest = readAs(_("what the log names is not a manifest"), () =>
    readManifest(decodeBlock(codecAndHash(cid)[0], extra.manifest)),
  );
  const isNamed = binding.pi === manifest.pi && binding.status !== "reserved";
  ensure(isNamed, _("its ARK does not name the entity of its version"));
  const { description } = extra;
  if (description) {
    const isOwn = cidToText(await cidOfFile(new Blob([description]))) === manifest.files.get("metadata");
    ensure(isOwn, _("its description is not the one that the version has"));
  }
  return { verified, binding, manifest, description };
}

/** The label under which the version has this file, if it does. */
async function labelOf(file, manifest) {
  const cids = [cidToText(await cidOfFile(file))];
  // Another program may have stored as one block what Arke would cut into several.
  if (file.size <= LARGEST_BLOCK) cids.push(cidToText(await cidOf(await file.arrayBuffer(), RAW)));
  return [...manifest.files].find(([, cid]) => cids.includes(cid))?.[0];
}
