"""People with accounts."""

import html
import re

import psycopg

from tests.support.damage import run_sql

PASSWORD = "quiet reading room lamp"


def invite(api, email, role, *flags):
    """The link that `arke user add` prints."""
    return api.cli("user", "add", email, "--role", role, *flags).stdout.strip()


def post_form(api, path, cookie=(), **fields):
    """As one of the site's own pages would."""
    headers = {"Origin": api.url, "Accept": "text/html"} | dict(cookie)
    return api.request("POST", path, key="", data=fields, headers=headers)


def cookies_of(reply, name="arke_session"):
    assert reply.status_code == 303, problem_in(reply)
    return {"Cookie": f"{name}={reply.cookies[name]}"}


def choose_password(api, link, password=PASSWORD):
    return post_form(api, "/choose-password", link=link, password=password, again=password)


def make_person(api, email, role, *flags):
    """The cookie of someone who has taken up an invitation, with PASSWORD."""
    return cookies_of(choose_password(api, invite(api, email, role, *flags)))


def try_password(api, email, password=PASSWORD, headers=()):
    return post_form(api, "/sign-in", headers, email=email, password=password)


def who_is(api, cookie):
    """The name in the header, or None."""
    page = api.get("/", key="", headers=cookie | {"Accept": "text/html"}).text
    found = re.search("Signed in as </span><bdi>(.*?)<", page)
    return found and html.unescape(found[1])


def problem_in(reply):
    found = re.search('(?:role="alert"|class="lede")>(.*?)<', reply.text)
    return html.unescape(found[1]) if found else reply.text


def person(api, email):
    return next(row for row in api.cli_json("user", "list") if row["email"] == email)


def in_catalog(api, query):
    if url := api.env.get("ARKE_CATALOG_URL"):
        with psycopg.connect(url, options="-c search_path=arke") as db:
            cursor = db.execute(query)
            return cursor.fetchall() if cursor.description else []
    return run_sql(api.data / "catalog.sqlite", query)
