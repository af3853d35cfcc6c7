"""The administrator's mail, through a real mail server."""

import email
import email.policy
import subprocess
from contextlib import contextmanager
from ssl import PROTOCOL_TLS_SERVER, SSLContext

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from arke.archive.status.alerts import news
from arke.catalog.mailed import Mailed
from arke.model.mail_server import MailServer
from tests.archive.test_full_disk import fill
from tests.support.damage import flip_byte, run_sql
from tests.support.parts import eventually, free_port
from tests.support.server import refused

ADMIN = "archivist@example.org"
DAY = 24 * 3600 * 1000


class Inbox(list):
    is_refusing = False

    async def handle_DATA(self, server, session, envelope):
        if self.is_refusing:
            return "451 Not now"
        assert envelope.rcpt_tos == [ADMIN]
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def subjects(self, count):
        eventually(lambda: len(self) >= count)
        return [message["Subject"] for message in self]


@contextmanager
def mail_server(url="smtp://127.0.0.1:{}", **options):
    inbox, port = Inbox(), free_port()
    server = Controller(
        inbox, "127.0.0.1", port, server_hostname="mail", ready_timeout=30, **options
    )
    inbox.env = {"ARKE_SMTP_URL": url.format(port), "ARKE_ADMIN_EMAIL": ADMIN}
    server.start()
    try:
        yield inbox
    finally:
        server.stop()


def codes(api):
    return [trouble["code"] for trouble in api.read("/api/v1/status")["troubles"]]


def change(api, statement, *values):
    run_sql(api.data / "catalog.sqlite", statement, *values)


def lose(api, *blocks):
    rows = ", ".join(f"('', '{block}', 1, NULL, 'missing', 1, 1, NULL, NULL)" for block in blocks)
    change(api, f"INSERT INTO damage VALUES {rows}")


def test_each_trouble_is_mailed_once_through_a_failure_a_restart_and_two_servers(rig):
    with mail_server() as inbox:
        inbox.is_refusing = True
        name = "Harbour =?utf-8?q?=0D=0A?=\r\nBcc: other@example.org"
        api = rig.server(ARKE_NAME=name, **inbox.env)
        eventually(lambda: codes(api) == ["no-copy", "mail-failed"])
        inbox.is_refusing = False
        eventually(lambda: codes(api) == ["no-copy"])
        [subject] = inbox.subjects(1)
        assert subject.endswith("Bcc: other@example.org: Warning: The archive has no copy.")
        assert inbox[0]["Bcc"] is None and "arke copy add" in inbox[0].get_content()

        api.restart(ARKE_WORKERS="2")
        lose(api, *range(50))
        assert "Damaged: 50 files are lost" in inbox.subjects(2)[1]
        api.stop()
        assert len(inbox) == 2


@pytest.mark.extended
def test_a_mail_goes_a_month_after_the_last_but_none_from_a_store_on_hold(rig):
    with mail_server() as inbox:
        api = rig.server(**inbox.env)
        eventually(lambda: api.read("/api/v1/status")["last_mail"])
        api.stop()
        change(api, "UPDATE mailed SET sent = sent - ?", 31 * DAY)
        change(api, "UPDATE state SET holds = ?", '[["restored", 1, ""]]')
        api.start()
        with pytest.raises(AssertionError, match="never"):
            eventually(lambda: len(inbox) > 1, 4)
        change(api, "UPDATE state SET holds = NULL")
        (api.data / "node/arke/holds").unlink(missing_ok=True)
        assert inbox.subjects(2) == ["Arke: Warning: The archive has no copy."] * 2


def test_a_disk_that_another_program_fills_is_mailed_though_nothing_can_be_recorded(rig):
    with mail_server() as inbox:
        api = rig.store(data=rig.small_disk("24m") / "data", **inbox.env)
        api.log = rig.path("log")
        api.start()
        inbox.subjects(1)
        fill(api)
        eventually(lambda: any("disk is full" in subject for subject in inbox.subjects(2)))
        refused(api.get("/health"), 503, "NO_SPACE")
        assert "disk is full" in api.cli("status", status=1).stdout


@pytest.mark.extended
def test_mended_damage_is_safe_and_is_mailed(rig, tmp_path):
    api = rig.server()
    cid = api.upload(b"Dear Ada")
    api.create({"a": b"Dear Ada"})
    api.stop()
    api.cli("copy", "add", "usb", tmp_path / "usb", "--recovery-key", tmp_path / "recovery.txt")
    api.cli("copy", "sync")
    with mail_server() as inbox:
        api.start(**inbox.env)
        assert inbox.subjects(1)[0].startswith("Arke: Safe: the archive has 1 copy")
        flip_byte(api, cid)
        assert api.get(f"/cat/{cid}").content == b"Dear Ada"
        inbox.subjects(2)
        assert "Arke has mended damage" in inbox[1].get_content()
        status = api.read("/api/v1/status")
        assert (status["state"], status["mended"], status["store"]["mended"]) == ("ok", 1, 1)


@pytest.mark.extended
def test_two_servers_on_postgres_send_one_mail_and_remember_it(rig):
    with mail_server() as inbox:
        api = rig.server(ARKE_WORKERS="2", **rig.catalog("postgres"), **inbox.env)
        sent = eventually(lambda: api.read("/api/v1/status")["last_mail"])
        api.restart()
        with pytest.raises(AssertionError, match="never"):
            eventually(lambda: len(inbox) > 1, 4)
        assert api.read("/api/v1/status")["last_mail"] == sent


def test_a_trouble_that_grows_is_new_again_only_after_a_day():
    told = Mailed({"lost": (10 * DAY, 5), "away": (DAY, 1)})
    assert news({"lost": 9, "away": 1, "full": 1}, told, 11 * DAY - 1) == {"full"}
    assert news({"lost": 9, "away": 1}, told, 11 * DAY) == {"lost"}


@pytest.mark.parametrize("url", ["smtps://{}", "smtp://{}?starttls=yes"])
@pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")
def test_a_password_goes_only_to_a_server_whose_certificate_holds(rig, tmp_path, url):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    making = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=mail"
    flags = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*making.split(), *flags], check=True, capture_output=True)
    (context := SSLContext(PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    given = []

    def check(server, session, envelope, mechanism, data):
        given.append(tuple(data))
        return AuthResult(success=True)

    tls = {"ssl_context": context, "auth_require_tls": False}
    options = tls if url.startswith("smtps") else {"tls_context": context}
    with mail_server(url.format("me:p%40ss@127.0.0.1:{}"), authenticator=check, **options) as inbox:
        store = rig.store(**inbox.env)
        assert "certificate verify" in store.cli("status", "--test-mail", status=1).stderr
        assert given == []
        store.cli("status", "--test-mail", SSL_CERT_FILE=str(certificate))
        assert (given, inbox.subjects(1)) == ([(b"me", b"p@ss")], ["Arke: a test"])


def test_mail_to_another_machine_needs_tls_unless_the_address_says_otherwise(rig):
    assert MailServer.parse("smtp://mail.example.org").security == "starttls"
    assert MailServer.parse("smtp://mail.example.org?starttls=no").security == "none"
    with mail_server("smtp://127.0.0.1:{}?starttls=yes") as inbox:
        done = rig.store(**inbox.env).cli("status", "--test-mail", status=1)
        assert "STARTTLS" in done.stderr and inbox == []


@pytest.mark.parametrize("url", ["http://me:hush@localhost", "smtp://me:hush/x@localhost"])
def test_a_bad_address_is_refused_without_showing_its_password(rig, url):
    done = rig.store(ARKE_SMTP_URL=url, ARKE_ADMIN_EMAIL=ADMIN).cli("status", status=1)
    assert "Bad setting" in done.stderr and "hush" not in done.stderr
