"""Sending one mail to the archive's administrator."""

from arke.model.errors import Invalid
from arke.model.mail_server import MailServer
from arke.model.parsing.encodings import storable
from arke.settings import Settings

_LONGEST_SUBJECT = 200


def send(settings: Settings, subject: str, text: str) -> None:
    """Block until the mail server has taken it. A failure names its cause, and no password."""
    import smtplib
    import socket
    import ssl
    from contextlib import closing, suppress
    from email.message import EmailMessage
    from email.utils import formatdate, make_msgid

    if not (settings.smtp_url and settings.admin_email):
        raise Invalid("No mail server is named. Set ARKE_SMTP_URL and ARKE_ADMIN_EMAIL.")
    server, sender = MailServer.parse(settings.smtp_url), settings.mail_from or settings.admin_email
    message = EmailMessage()
    message["From"], message["To"] = sender, settings.admin_email
    message["Subject"] = _as_header(subject)
    message["Date"] = formatdate(usegmt=True)
    message["Message-ID"] = make_msgid(domain=sender.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(storable(text), cte="quoted-printable")
    # Without a name of its own, smtplib would wait for a look-up of one.
    address, timeout = (server.host, server.port, socket.gethostname()), settings.node_timeout
    try:
        smtp = (
            smtplib.SMTP_SSL(*address, timeout=timeout, context=ssl.create_default_context())
            if server.security == "tls"
            else smtplib.SMTP(*address, timeout=timeout)
        )
        with closing(smtp):
            if server.security == "starttls":
                smtp.starttls(context=ssl.create_default_context())
            if server.user:
                smtp.login(server.user, server.password)
            smtp.send_message(message, sender, [settings.admin_email])
            with suppress(OSError):  # it has been taken, and must not be sent again
                smtp.quit()
    except smtplib.SMTPAuthenticationError:
        raise Invalid("The mail server refused the user or the password.") from None
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error)[:300].rstrip(".")
        raise Invalid(f"The mail server did not take the mail: {cause}.") from None


def _as_header(text: str) -> str:
    """One line. The library would decode what looks like an encoded word, even to a line break."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(line.replace("=?", "= ?").split())[:_LONGEST_SUBJECT]
