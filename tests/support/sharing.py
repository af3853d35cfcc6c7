"""Making share links, and holding them as a browser does."""

LATER = "2099-01-01"


def sharing(api, entity, key=None, **fields):
    body = {"name": "A researcher", "until": LATER} | fields
    return api.post(f"/entities/{entity['pi']}/shares", body, key=key)


def share(api, entity, **fields):
    reply = sharing(api, entity, **fields)
    assert reply.status_code == 201, reply.text
    return reply.json()


def opening(api, link, **headers):
    form = {"link": link["url"]}
    return api.post("/shared", key="", data=form, headers={"Origin": api.url} | headers)


def holding(api, *links, beside=None):
    """The headers of a browser that has opened these links. `beside` are those that it had."""
    cookies = [beside["Cookie"]] if beside else []
    for link in links:
        reply = opening(api, link)
        assert reply.status_code == 303, reply.text
        cookies += (f"{name}={value}" for name, value in reply.cookies.items())
    return {"Cookie": "; ".join(cookies)}
