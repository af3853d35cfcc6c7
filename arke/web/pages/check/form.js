// The form, and the verdict in words. Users' text enters the page only as text nodes.

const MOST_BYTES = 16 << 20;
const form = document.querySelector("form");
const [verdict, particulars] = ["verdict", "particulars"].map((id) => document.getElementById(id));
let generation = 0;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const line = (...children) => element("p", ...children);
const prose = (text) => line(...text.split("`").map((x, at) => (at % 2 ? element("code", x) : x)));
const quoted = (text) => element("q", element("bdi", text));

function list(items) {
  const made = element("ul");
  made.className = "entries";
  for (const item of items) made.append(element("li", ...item));
  return made;
}

async function textOf(file) {
  ensure(file.size <= MOST_BYTES, _("the file is far too large to be one"));
  return decodeText(new Uint8Array(await file.arrayBuffer()));
}

/** A key without the line breaks and quote marks that mail adds. Other text comes back as it is. */
function unwrappedKey(typed) {
  const joined = typed.replace(/^[> \t]+/gm, "").replace(/[\s\u200b]/g, "");
  const isPolicy = /^\s*(#|(log|witness|group|quorum)\s)/m.test(typed);
  return !isPolicy && /^[^+]+\+[0-9a-f]{8}\+[\w+/=]+$/.test(joined) ? joined : typed;
}

async function chosenPolicy() {
  const typed = form.elements.trust.value.trim(), [file] = form.elements.policy.files;
  ensure(typed || file, _("Say whom you trust: give a key or a policy"));
  const key = unwrappedKey(typed), isKey = !/\s/.test(key);
  ensure(isKey || !file, _("Give one policy, and not two"));
  const policy = await withContext(_("The policy cannot be used"), async () =>
    file ? Policy.parse(await textOf(file)) : isKey ? new Policy() : Policy.parse(typed),
  );
  if (typed && isKey) {
    ensure(!policy.logs.length, _("The policy names its own logs, so leave out the key"));
    await withContext(_("The key cannot be used"), () => policy.addLog(key));
  }
  ensure(policy.logs.length, _("The policy has no `log` line. Add one, or give a key beside its file"));
  return policy;
}

function timeText(seconds) {
  const date = new Date(Number(seconds) * 1000);
  if (date.getUTCFullYear() <= 9999) return date.toISOString().replace(".000", "");
  return _("%(seconds)s seconds after 1970", { seconds });
}

function* mismatchHints({ children, files }) {
  if (children.length) {
    yield _("A receipt covers a version's own files. A file in a child, or in a part of a large folder, needs the receipt of that child or part.");
  }
  if (![...files.values()].every((cid) => cid.startsWith("bafkrei"))) {
    yield _("If another program stored it, with another layout or hash than Arke's, it cannot be matched offline. Then compare it with what `arke get` gives.");
  }
}

function* summary({ verified, binding, manifest, description }, compared) {
  yield line(_("%(ark)s, at version %(version)s, held the files listed below.", { ark: element("bdi", binding.ark), version: manifest.ver }));
  if (!description && manifest.files.has("metadata")) yield line(_("Its description is not in this receipt."));
  const cited = element("bdi", `${binding.ark}.v${manifest.ver}`);
  yield line(_("The archive dates this version %(date)s. Cite it as %(ark)s", { date: element("bdi", manifest.ts), ark: cited }));
  if (binding.status === "withdrawn") yield line(_("The ARK has been withdrawn."));
  for (const { file, label } of compared) yield line(_("%(file)s is its file %(label)s.", { file: quoted(file.name), label: quoted(label) }));
  yield line(_("Signed by %(origin)s, when its log had %(size)s changes.", { origin: verified.origin, size: verified.size.toLocaleString(LOCALE) }));
  for (const { name, seconds } of verified.witnessed) {
    yield line(_("Witnessed by %(name)s at %(time)s.", { name, time: timeText(seconds) }));
  }
  if (!verified.witnessed.length) {
    yield line(_("No witness was verified, so this rests on the archive's key alone."));
  }
  yield line(_("No receipt shows that this is the only version %(version)s. That takes an audit.", { version: manifest.ver }));
}

function* contents({ manifest: { files, children }, description }) {
  yield element("h2", _("Its files"));
  yield list([...files.keys()].sort().map((x) => [quoted(x), " ", element("code", files.get(x))]));
  if (children.length) {
    yield line(_("Children, whose files have receipts of their own: %(count)s", { count: children.length.toLocaleString(LOCALE) }));
  }
  if (description?.length) yield* [element("h2", _("Its description")), element("pre", decodeText(description))];
}

async function ensureWebCrypto() {
  const cause = _("Save this page and open it from your disk: browsers check no signature over plain HTTP");
  ensure(crypto.subtle, cause);
  await crypto.subtle.generateKey("Ed25519", false, ["sign"]).catch(() => {
    throw new CheckFailure(
      _("This browser cannot check Ed25519 signatures. Use a newer one, or `arke receipt check`"),
    );
  });
}

/** Returns the verdict's kind, heading and lines, and the details if the receipt is valid. */
async function check() {
  const [saved] = form.elements.receipt.files;
  await ensureWebCrypto();
  ensure(saved, _("Choose a receipt"));
  const policy = await chosenPolicy();
  let receipt;
  try {
    receipt = await checkReceipt(await textOf(saved), policy);
  } catch (error) {
    if (!(error instanceof CheckFailure)) throw error;
    return ["bad", _("The receipt fails"), [line(_("The cause: %(cause)s.", { cause: error.message }))]];
  }
  const { manifest } = receipt, compared = [];
  for (const file of form.elements.files.files) compared.push({ file, label: await labelOf(file, manifest) });
  const unmatched = compared
    .filter(({ label }) => label === undefined)
    .map(({ file }) => line(_("Version %(version)s does not have the file %(file)s.", { version: manifest.ver, file: quoted(file.name) })));
  if (unmatched.length) {
    return ["bad", _("A file does not match"), [...unmatched, ...Array.from(mismatchHints(manifest), prose)]];
  }
  return ["good", _("The receipt holds"), summary(receipt, compared), contents(receipt)];
}

function uncheckedVerdict(error) {
  const cause = error instanceof UnsupportedInBrowser
    ? error.message + " " + _("Use `arke receipt check`.")
    : `${error.message.replace(/\.$/, "")}.`;
  return ["open", _("Nothing was checked"), [prose(cause)]];
}

/** A verdict must never show beside changed inputs, nor reappear when a saved page is opened. */
function clearVerdict() {
  verdict.replaceChildren();
  particulars.replaceChildren();
  return ++generation;
}

if (location.protocol === "file:") {
  document.querySelector("a[download]").removeAttribute("href");
  for (const part of document.querySelectorAll(".online")) part.hidden = true;
}
clearVerdict();
form.addEventListener("input", clearVerdict);
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const own = clearVerdict();
  verdict.append(line(_("Checking\u2026")));
  const [kind, heading, lines, more = []] = await check().catch(uncheckedVerdict);
  if (own !== generation) return;
  verdict.dataset.kind = kind;
  verdict.replaceChildren(element("h2", heading), ...lines);
  particulars.replaceChildren(...more);
  verdict.scrollIntoView({ block: "nearest" });
});
