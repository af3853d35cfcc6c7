// C2SP's signed-note, tlog-checkpoint, tlog-cosignature, tlog-policy and tlog-proof, as in arke/tlog.

const ED25519 = 1, COSIGNATURE = 4, MOST_SIGNATURES = 100;
const PROOF_HEADER = "c2sp.org/tlog-proof@v1";

function checkName(name) {
  ensure(/^[^+\p{C}\p{Z}]+$/u.test(name), _("a key's name must not be empty, nor hold a space or a '+'"));
  return name;
}

/** With `allowOtherKinds`, a key of a signature type that this page cannot check gives null. */
async function parseKey(vkey, { allowOtherKinds = false } = {}) {
  ensure(!vkey.startsWith("PRIVATE+"), _("that is a private key, and not its verifier key"));
  const [name, id, ...rest] = vkey.split("+");
  ensure(rest.length, _("a verifier key is a name, 8 hex digits and base64, joined by '+'"));
  const data = fromBase64(rest.join("+"), _("a verifier key's last part"));
  const isOtherKind = data.length > 1 && ![ED25519, COSIGNATURE].includes(data[0]);
  if (isOtherKind && allowOtherKinds) return null;
  ensure(
    data.length === 33 && !isOtherKind,
    _("the key of %(name)s is not Ed25519, the one kind that Arke checks", { name }),
  );
  const hash = await digest(concat(utf8(`${checkName(name)}\n`), data));
  ensure(
    hex(hash.subarray(0, 4)) === id,
    _("the key of %(name)s does not match its ID, so it is mistyped", { name }),
  );
  return { name, id, kind: data[0], bytes: data.subarray(1) };
}

function parseNote(note) {
  const blank = note.lastIndexOf("\n\n");
  ensure(blank >= 0 && !/[\x00-\x09\x0b-\x1f]/.test(note), _("it is not a signed note"));
  const lines = note.slice(blank + 2).split("\n");
  ensure(lines.pop() === "" && lines.length, _("its signatures are missing or cut short"));
  ensure(
    lines.length <= MOST_SIGNATURES,
    _("it has more than %(most)s signatures", { most: MOST_SIGNATURES }),
  );
  const signatures = lines.map((line) => {
    const items = line.split(" ");
    const data = items.length === 3 && items[0] === "\u2014" ? fromBase64(items[2], _("a signature")) : [];
    ensure(data.length > 4, _("a line that should be a signature is none"));
    return { name: checkName(items[1]), id: hex(data.subarray(0, 4)), data: data.subarray(4) };
  });
  return { text: note.slice(0, blank + 1), signatures };
}

const timeOf = (cosignature) => bigEndian(cosignature.data.subarray(0, 8));

/** This key's signature, if the note has one. One that names this key and is false throws. */
async function signatureOn(note, key) {
  const own = note.signatures.filter(({ name, id }) => name === key.name && id === key.id);
  for (const signature of own) {
    let text = note.text, data = signature.data;
    if (key.kind === COSIGNATURE) {
      ensure(
        timeOf(signature) < 2n ** 63n,
        _("the signature of %(name)s has no possible time", { name: key.name }),
      );
      [text, data] = [`cosignature/v1\ntime ${timeOf(signature)}\n${text}`, data.subarray(8)];
    }
    const verifier = await crypto.subtle.importKey("raw", key.bytes, "Ed25519", false, ["verify"]);
    const isGood = await crypto.subtle.verify("Ed25519", verifier, data, utf8(text));
    ensure(isGood, _("the signature of %(name)s is not good", { name: key.name }));
  }
  return own[0];
}

function parseCheckpoint(text) {
  const lines = text.split("\n").slice(0, -1);
  ensure(lines.length >= 3 && lines.every(Boolean), _("it is not a checkpoint"));
  return {
    origin: lines[0],
    size: fromDecimal(lines[1], _("the size")),
    root: fromBase64(lines[2], _("the root"), 32),
  };
}

class Policy {
  logs = [];
  witnesses = new Map();
  groups = new Map();
  quorum = "none";
  /** Witnesses whose kind of key this page cannot check. They count as never having cosigned. */
  unsupported = [];

  static async parse(text) {
    const policy = new Policy();
    let quorums = 0;
    for (const [at, line] of text.split(/\r?\n/).entries()) {
      const items = line.match(/[^ \t]+/g);
      const hint = line.includes("\xa0") ? ". " + _("Its no-break space does not count as a space") : "";
      const read = async () => {
        const isPlain = !/[\x00-\x08\x0a-\x1f\x7f]/.test(line);
        ensure(isPlain, _("it holds a control character. Save it as UTF-8, with Unix line ends"));
        if (items && !items[0].startsWith("#")) await policy.#add(...items);
      };
      await withContext(_("line %(number)s", { number: at + 1 }), read, hint);
      quorums += items?.[0] === "quorum";
    }
    ensure(quorums === 1, _("it needs exactly one quorum line, such as `quorum none`"));
    ensure(
      policy.#isMetBy(policy.witnesses.keys()),
      _("its quorum cannot be met without a witness whose key is not Ed25519, the one kind that Arke checks: %(names)s", { names: policy.unsupported.join(", ") }),
    );
    return policy;
  }

  async addLog(vkey) {
    const key = await parseKey(vkey);
    ensure(key.kind === ED25519, _("that is a witness's key, and not a log's"));
    ensure(!this.logs.some((other) => equalBytes(other.bytes, key.bytes)), _("another log has the same key"));
    this.logs.push(key);
  }

  async #add(word, ...items) {
    if (word === "log" && [1, 2].includes(items.length)) {
      await this.addLog(items[0]);
    } else if (word === "witness" && [2, 3].includes(items.length)) {
      await this.#addWitness(items[0], items[1]);
    } else if (word === "group" && items.length > 2) {
      this.groups.set(this.#unused(items[0]), this.#group(items[1], items.slice(2)));
    } else {
      const isQuorum = word === "quorum" && items.length === 1;
      ensure(isQuorum, _("expected log, witness, group or quorum, each with its own items"));
      this.quorum = items[0] === "none" ? "none" : this.#known(items[0]);
    }
  }

  async #addWitness(name, vkey) {
    const key = await parseKey(vkey, { allowOtherKinds: true });
    if (!key) {
      this.unsupported.push(this.#unused(name));
      return;
    }
    ensure(key.kind === COSIGNATURE, _("a witness needs a key for cosignatures, of type 4"));
    const isTaken = [...this.witnesses.values()].some((other) => equalBytes(other.bytes, key.bytes));
    ensure(!isTaken, _("another witness has the same key"));
    this.witnesses.set(this.#unused(name), key);
  }

  #isMetBy(witnessNames) {
    const met = new Set(["none", ...witnessNames]);
    for (const [name, { threshold, members }] of this.groups) {
      if (members.filter((member) => met.has(member)).length >= threshold) met.add(name);
    }
    return met.has(this.quorum);
  }

  #group(spelled, members) {
    const taken = new Set([...this.groups.values()].flatMap((group) => group.members));
    for (const member of members) {
      ensure(!taken.has(this.#known(member)), _("'%(member)s' is a member twice", { member }));
      taken.add(member);
    }
    const digits = spelled === "any" ? "1" : spelled === "all" ? `${members.length}` : spelled;
    const threshold = /^[0-9]{1,9}$/.test(digits) ? Number(digits) : 0;
    ensure(
      threshold >= 1 && threshold <= members.length,
      _("the threshold must be any, all, or from 1 to %(count)s", { count: members.length }),
    );
    return { threshold, members };
  }

  #has(name) {
    return this.witnesses.has(name) || this.groups.has(name) || this.unsupported.includes(name);
  }

  #unused(name) {
    ensure(name !== "none" && !this.#has(name), _("the name '%(name)s' is taken", { name }));
    return name;
  }

  #known(name) {
    ensure(this.#has(name), _("no earlier line defines '%(name)s'", { name }));
    return name;
  }

  /** The checkpoint, and only those cosignatures that were checked. */
  async verify(signed) {
    const note = parseNote(signed), checkpoint = parseCheckpoint(note.text);
    let isSigned = false;
    for (const key of this.logs) {
      if ((await signatureOn(note, key)) && key.name === checkpoint.origin) isSigned = true;
    }
    ensure(
      isSigned,
      _("no trusted key has signed it for the log '%(origin)s'", { origin: checkpoint.origin.slice(0, 200) }),
    );
    const cosigners = [], witnessed = [];
    for (const [name, key] of this.witnesses) {
      const signature = await signatureOn(note, key);
      if (!signature) continue;
      cosigners.push(name);
      witnessed.push({ name: key.name, seconds: timeOf(signature) });
    }
    const seen = cosigners.join(", ") || _("none of the policy's witnesses");
    ensure(
      this.#isMetBy(cosigners),
      _("it lacks the quorum '%(quorum)s': %(seen)s cosigned it", { quorum: this.quorum, seen }),
    );
    return { ...checkpoint, witnessed };
  }
}

function parseProof(text) {
  const blank = text.indexOf("\n\n");
  const [header, ...lines] = text.slice(0, blank).split("\n");
  ensure(
    blank >= 0 && header === PROOF_HEADER && lines.length,
    _("it is not a %(format)s", { format: PROOF_HEADER }),
  );
  const extra = lines[0].startsWith("extra ") ? lines.shift().slice("extra ".length) : "";
  const data = fromBase64(extra, _("its extra data"));
  ensure(lines[0]?.startsWith("index "), _("it has no index"));
  return {
    extra: data,
    index: fromDecimal(lines.shift().slice("index ".length), _("its index")),
    path: lines.map((line) => fromBase64(line, _("a hash"), 32)),
    checkpoint: text.slice(blank + 2),
  };
}

/** The root that an entry's inclusion proof leads to, in the tree of RFC 6962. */
async function rootAbove(entry, index, size, path) {
  ensure(index < size, _("a tree of %(size)s leaves has no leaf %(index)s", { size, index }));
  const goesLeft = [];
  for (let start = 0n, end = size; end - start > 1n; ) {
    const middle = start + (1n << BigInt((end - start - 1n).toString(2).length - 1));
    goesLeft.unshift(index < middle);
    [start, end] = index < middle ? [start, middle] : [middle, end];
  }
  ensure(path.length === goesLeft.length, _("the path from leaf %(index)s has the wrong length", { index }));
  let hash = await digest(concat([0], entry));
  for (const [at, sibling] of path.entries()) {
    hash = await digest(goesLeft[at] ? concat([1], hash, sibling) : concat([1], sibling, hash));
  }
  return hash;
}
