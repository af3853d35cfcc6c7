from arke.model import limits


def test_pages_of_events_are_bounded_by_bytes_and_hold_every_change(api):
    after, fields = api.read("/head")["seq"], dict.fromkeys(("who", "what"), "x" * 4000)
    batches = [
        [f"ark:99999/b{b}x{n}" for n in range(size)] for b, size in enumerate([600, 1, 50, 500, 51])
    ]
    for arks in batches:
        api.ok("POST", "/api/v1/arks", {"arks": [{"ark": ark, **fields} for ark in arks]})
    pages, has_more = [], True
    while has_more:
        reply = api.get("/events", params={"after": after, "limit": 1000})
        assert reply.headers["Access-Control-Allow-Origin"] == "*"
        page = reply.json()
        after, has_more = page["next_after"], page["has_more"]
        pages.append([[c["ark"] for c in e["changes"] if "ark" in c] for e in page["events"]])
    assert limits.EVENT_PAGE_BYTES < 600 * 8000
    assert pages == [batches[:1], batches[1:4], batches[4:]]
    assert api.request("HEAD", "/events").ok and api.mint()
