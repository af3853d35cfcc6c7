import pytest

from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import COSIGNATURE, Note, Signature, Signer, Verifier
from arke.tlog.policy import Policy
from arke.tlog.proof import Proof

# The test vector of signed-note.
VKEY = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k"
NOTE = "This is an example message.\n\n— example.com/foo Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM=\n"

LOG = Signer("example.org/log", bytes(32))
SIGNED = LOG.sign(str(Checkpoint("example.org/log", 7, bytes(32))))
WITNESSES = [Signer(f"example.org/w{n}", bytes([n]) * 32) for n in range(1, 5)]


OTHER_KINDS = [Verifier("example.org/pq", 6, bytes(1312)), Verifier("future", 0xFF, bytes(32))]


def key_of(witness):
    return witness.verifier._replace(kind=COSIGNATURE)


def cosigned(*numbers):
    signatures = list(SIGNED.signatures)
    for witness in (WITNESSES[n - 1] for n in numbers):
        [made] = witness.sign(f"cosignature/v1\ntime 99\n{SIGNED.text}").signatures
        signatures.append(
            Signature(made.name, key_of(witness).key_id, (99).to_bytes(8) + made.data)
        )
    return str(Note(SIGNED.text, tuple(signatures)))


def policy(*lines):
    witnesses = (f" witness w{n}\t{key_of(w)} " for n, w in enumerate(WITNESSES[:3], 1))
    return Policy.parse(
        "\n".join(["# Ours", f"log {LOG.verifier}", *witnesses, "", *lines]).encode()
    )


def test_the_specifications_note_verifies_and_no_other_text_does():
    key, note = Verifier.parse(VKEY), Note.parse(NOTE)
    assert (str(key), str(note), key.signature_on(note)) == (VKEY, NOTE, note.signatures[0])
    with pytest.raises(ValueError, match="not good"):
        key.signature_on(Note.parse(NOTE.replace("an ex", "no ex")))
    assert Signer.generate("example.com/foo").verifier.signature_on(note) is None
    assert Signer.parse(LOG.secret()).verifier == LOG.verifier


@pytest.mark.parametrize(
    "text",
    [
        NOTE[:-1],
        NOTE.replace("\n\n", "\n"),
        NOTE.replace("—", "-"),
        NOTE.replace("M=", "N="),
        "\t" + NOTE,
        NOTE + "\n",
    ],
)
def test_a_note_has_one_form(text):
    with pytest.raises(ValueError):
        Note.parse(text)


def test_a_quorum_counts_through_groups_and_names_only_what_it_verified():
    trust = policy("group pair any w1 w2", "group both all pair w3", "quorum both")
    assert trust.verify(cosigned(2, 3, 4)).witnessed == [
        ("example.org/w2", 99),
        ("example.org/w3", 99),
    ]
    for numbers in ((), (1, 2), (3, 4), (3, 3)):
        with pytest.raises(ValueError, match="quorum"):
            trust.verify(cosigned(*numbers))
    with pytest.raises(ValueError, match="no trusted key"):
        trust.verify(str(LOG.sign(str(Checkpoint("example.org/other", 7, bytes(32))))))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "one quorum"),
        (["quorum w1", "quorum w2"], "one quorum"),
        (["quorum later", "group later any w1"], "line 7: no earlier"),
        (["group g 3 w1 w2"], "from 1 to 2"),
        (["group g 0 w1"], "from 1 to 1"),
        (["group g any w1 w1"], "twice"),
        (["group g any w1", "group h any w1"], "twice"),
        (["group g any none"], "no earlier"),
        (["group w1 any w2"], "taken"),
        ([f"witness again {key_of(WITNESSES[0])._replace(name='other')}"], "same key"),
        ([f"witness w4 {WITNESSES[3].verifier}"], "type 4"),
        ([f"log {VKEY.replace('530d', '530e')}"], "mistyped"),
        (["qourum none"], "expected"),
        ([f"witness pq {OTHER_KINDS[0]}", "quorum pq"], "cannot be met .*: pq"),
        ([f"witness pq {OTHER_KINDS[0]}", "group g all w1 pq", "quorum g"], "cannot be met"),
        ([f"witness pq {OTHER_KINDS[0]}", "group pq any w1"], "taken"),
        ([f"witness cut {Verifier('cut', COSIGNATURE, bytes(31))}"], "not Ed25519"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(lines, cause):
    with pytest.raises(ValueError, match=cause):
        policy(*lines)


def test_a_proof_reads_back_as_it_was_written():
    for extra in (None, b"", b"more"):
        proof = Proof(extra, 3, [bytes(32)] * 2, cosigned(1))
        assert Proof.parse(str(proof)) == proof
    with pytest.raises(ValueError, match="index"):
        Proof.parse(str(proof).replace("index 3", "index 03"))


@pytest.mark.parametrize("key", OTHER_KINDS, ids=["ML-DSA-44", "unassigned"])
def test_a_witness_with_another_kind_of_key_counts_as_absent(key):
    trust = policy(f"witness pq {key}", "group g 2 pq w1 w2", "quorum g")
    unchecked = str(Signature(key.name, key.key_id, bytes(2428)))
    assert len(trust.verify(cosigned(1, 2) + unchecked).witnessed) == 2
    with pytest.raises(ValueError, match="lacks the quorum"):
        trust.verify(cosigned(1) + unchecked)
