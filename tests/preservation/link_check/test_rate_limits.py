import threading
import time
from email.utils import formatdate

import pytest

from arke.preservation.link_check.answers import LinkFinding
from arke.preservation.link_check.checker import LinkChecker
from arke.preservation.link_check.rate_limits import RateLimits
from tests.support.sites import Site, findings, in_turn, to


def checker(**limits):
    return LinkChecker(RateLimits(**{"deadline": 200} | limits))


def pages(site, count):
    return [f"{site.url}/{n}" for n in range(count)]


class Crowd:
    """A page that answers in company, and notes the most requests that it had at once."""

    def __init__(self, company):
        self._company, self._inside, self.most = threading.Barrier(company), [], 0

    def __call__(self, asked):
        self._inside.append(asked)
        self.most = max(self.most, len(self._inside))
        self._company.wait(100)
        time.sleep(0.02)
        self._inside.remove(asked)
        return 200


def test_a_host_gets_a_few_requests_at_a_time_also_by_way_of_redirects(rig):
    busy = Site(rig, default=(crowd := Crowd(2)))
    others = [Site(rig, default=lambda a: to(f"{busy.url}/{a.server.port}", 302)) for _ in range(6)]
    found = findings(checker(per_host=2), *(site.url for site in others))
    assert ({finding.result for finding in found}, crowd.most) == ({"alive"}, 2)


def test_all_hosts_together_get_no_more_than_the_overall_limit(rig):
    crowd = Crowd(3)
    found = findings(checker(overall=3), *(Site(rig, default=crowd).url for _ in range(9)))
    assert ({finding.result for finding in found}, crowd.most) == ({"alive"}, 3)


def test_a_slow_host_holds_up_neither_another_nor_one_that_redirects_to_it(rig):
    slow = Site(rig)
    slow.default = slow.held
    other = Site(rig, default=lambda asked: to(f"{slow.url}/from{asked.path}", 302))
    other.pages["/last"] = lambda _: slow.released.set() or 200
    urls = [*pages(slow, 10), *pages(other, 10), f"{other.url}/last"]
    assert {found.result for found in findings(checker(per_host=2, overall=3), *urls)} == {"alive"}


def test_a_host_that_is_waited_for_takes_no_place_from_the_others(rig):
    limiting, other = Site(rig, default=(429, {"Retry-After": "3000"})), Site(rig, default=200)
    reported = []

    def stop_when_the_other_is_done(url, _):
        reported.append(url)
        if len(reported) == 5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        urls = pages(limiting, 5) + pages(other, 5)
        checker(overall=1, longest_wait=3000).check(urls, stop_when_the_other_is_done)
    assert (sorted(reported), len(limiting.asked)) == (pages(other, 5), 1)


@pytest.mark.parametrize("form", ["seconds", "date", "none"])
def test_the_whole_host_is_left_alone_for_as_long_as_it_asks(rig, form):
    def refusal(asked):
        site.default, now = 200, time.time()
        asked.date_time_string = lambda: formatdate(now, usegmt=True)
        return {
            "seconds": (429, {"Retry-After": "1"}),
            "date": (503, {"Retry-After": formatdate(now + 1, usegmt=True)}),
            "none": 429,
        }[form]

    site = Site(rig, default=refusal)
    found = findings(checker(overall=1, pause=float(form == "none")), *pages(site, 4))
    first, *later = site.asked
    assert ({finding.result for finding in found}, len(later)) == ({"alive"}, 4)
    assert min(asked.at for asked in later) - first.at >= 1


def test_a_host_that_asks_for_too_long_a_wait_is_not_asked_again(rig):
    site = Site(rig, default=in_turn((503, {"Retry-After": "121"}), 200))
    excuse = LinkFinding("unknown", "its host asked for a wait of more than 120 s")
    assert (findings(checker(per_host=1), *pages(site, 3)), len(site.asked)) == ([excuse] * 3, 1)


def test_a_host_that_puts_every_request_off_is_left_alone(rig):
    site = Site(rig, default=(429, {"Retry-After": "0"}))
    found = findings(checker(per_host=1, strikes=7), *pages(site, 50))
    assert site.requests == ["HEAD /0"] * 3 + ["HEAD /1"] * 3 + ["HEAD /2"]
    assert found[0] == LinkFinding("unknown", "HTTP 429 Too Many Requests")
    assert found[-1].result == "unknown" and "left alone after 7" in found[-1].detail


def test_a_host_that_never_answers_costs_a_few_deadlines_and_is_not_dead(rig):
    site = Site(rig)
    site.default = site.held
    first, *rest = findings(checker(per_host=1, strikes=2, deadline=0.1), *pages(site, 50))
    assert first == LinkFinding("unknown", "no answer in time")
    assert all(found.result == "unknown" and "left alone" in found.detail for found in rest)
