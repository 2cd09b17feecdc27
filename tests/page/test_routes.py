"""The page's data, its download and its guards, without a browser."""

import csv
import io
import re
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slapship.page import health
from slapship.page.download import as_text
from slapship.page.routes import ROUTES
from streams.runtime import clock
from tests.page.stocked_chain import BY_URGENCY, bare, committed, decided, serving, sheet
from tests.support.chains import installation, wall_clock
from tests.support.service import Caller
from tests.support.small_chain import time_of
from tests.support.waiting import eventually

PLANNER, READER = "planner-token", "reader-token"
FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", "＝1+1", 'a","=1+1', "b;=1+1", "c\n=1+1", "d\t=1+1"]


def answer(product="PEAR", period=0, ship=7, order=9):
    return {"product": product, "period": period, "ship": ship, "order": order}


def test_the_download_has_the_published_figures_most_urgent_first(service):
    service.post([answer()], "/page/confirm")
    rows = sheet(service)
    assert [row["product"] for row in rows] == BY_URGENCY
    for row in rows:
        decision = decided(service, row["product"])
        for key in ("period", "ship", "order", "ship_up_to", "order_up_to"):
            assert row[key] == str(decision[key])
        assert float(row["stockout_risk"]) == max(decision["why"]["stockout"])
    assert rows[0]["store"] == "-4"
    assert [(row["confirmed_ship"], row["confirmed_order"]) for row in rows[:2]] == [("", ""), ("7", "9")]
    assert (
        'filename="decisions-2026-03-02.csv"'
        in service.request("/decisions.csv").headers["Content-Disposition"]
    )


def test_no_name_becomes_a_formula_in_the_download(tmp_path):
    with bare(tmp_path, products=[*FORMULAS, "<script>alert(1)</script>", "Café, 1 kg"]) as service:
        assert sheet(service) == []
        service.close(0)
        names, body = [row["product"] for row in sheet(service)], service.request("/decisions.csv").body
    assert {"'=1+1", "<script>alert(1)</script>", "Café, 1 kg", 'a","=1+1'} < set(names)
    assert len(names) == len(FORMULAS) + 2
    for delimiter in ",;\t":
        rows = csv.reader(io.StringIO(body.decode("utf-8-sig"), ""), delimiter=delimiter)
        assert [cell for row in rows for cell in row if cell.lstrip().startswith((*"=+-@＝",))] == []


@settings(derandomize=True, deadline=None)
@given(st.text(' \t\r\n;"=+-@＝a1'))
def test_a_guarded_cell_starts_no_formula_and_loses_nothing(cell):
    guarded = as_text(cell)
    assert guarded.replace("'", "") == cell
    assert not any(re.match(r'[ "]*[=+\-@＝]', part) for part in re.split("[;\t\r\n]", guarded))


def test_the_last_answer_holds_even_after_one_timed_later_in_the_day(service):
    service.post([{"type": "confirm", "time": time_of(0.9), **answer(ship=1, order=1)}])
    for ship in (30, 10, 20):
        service.post([answer(ship=ship, order=ship + 1)], "/page/confirm")
    assert sheet(service)[1]["confirmed_ship"] == "20"
    assert committed(service, "PEAR") == (20, 21)


def test_answers_that_come_at_once_are_taken_one_after_another(service):
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(
            lambda ship: service.request("/page/confirm", [answer(ship=ship) | {"replaces": False}]), range(8)
        )
        assert sorted(reply.status for reply in replies) == [200] + [409] * 7


def test_a_decision_from_before_a_second_store_opened_can_still_be_changed(tmp_path):
    with serving(tmp_path):
        pass
    road = [installation("plant", "gate"), installation("<i>road</i>", "<u>dock</u>")]
    stores = [installation(name, **{"from": "<i>road</i>"}) for name in ("new", "store")]
    with bare(tmp_path, installations=[*road, *stores]) as service:
        service.post([answer(ship=7, order=9)], "/page/confirm")
        assert decided(service, "PEAR", 1)["stores"]["store"]["downstream"] == 5 + 7


def test_a_lapsed_order_counts_again_once_confirmed_anew(tmp_path):
    with serving(tmp_path, follow="confirmed") as service:
        service.post([answer(ship=0, order=9)], "/page/confirm")
        assert committed(service, "PEAR", 30) == (0, 0)
        service.post([answer(ship=0, order=9)], "/page/confirm")
        assert committed(service, "PEAR", 31) == (0, 9)


def test_a_confirm_on_the_wall_clock_counts_in_the_next_decision(tmp_path):
    with bare(tmp_path, calendar=wall_clock(1, 0.1), follow="confirmed") as service:
        period = int(eventually(lambda: sheet(service))[0]["period"])
        service.post([answer(period=period, ship=0)], "/page/confirm")
        later = f"/v1/decisions?product=PEAR&from={period}"  # all of them, as the order soon lapses
        eventually(lambda: any(each["position"]["on_order"] == 9 for each in service.listing(later)))


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ([answer(), answer("FIG")], 409),
        ([answer(period=1)], 409),
        ([answer(period=10**30)], 409),
        ([answer(period=-1)], 409),
        ([answer(ship=-1)], 400),
        ([answer(order=1.5)], 400),
        ([], 400),
        (b"\xff", 400),
    ],
)
def test_an_unusable_answer_is_refused_whole(service, body, status):
    assert service.request("/page/confirm", body).status == status
    assert {row["confirmed_ship"] for row in sheet(service)} == {""}
    assert service.listing("/v1/rejects") == []


def test_the_page_and_its_buttons_need_the_planners_credential(tmp_path, monkeypatch):
    monkeypatch.setenv("SLAPSHIP_PLANNER_TOKEN", PLANNER)
    monkeypatch.setenv("SLAPSHIP_READER_TOKEN", READER)
    paths = ("/", "/decisions.csv", "/page/status", "/page/plan", "/page/product?id=PEAR", "/page/rejects")
    with serving(tmp_path, PLANNER) as service:
        for token, status in ((None, 401), (READER, 403), (PLANNER, 200)):
            assert sheet(service)[1]["confirmed_ship"] == ""
            caller = Caller(service.url, token)
            assert {caller.request(path).status for path in paths} == {status}
            assert caller.request("/page/confirm", [answer()]).status == status


def test_no_route_of_the_page_serves_a_reader_or_lets_another_site_change_anything(tmp_path, monkeypatch):
    monkeypatch.setenv("SLAPSHIP_PLANNER_TOKEN", PLANNER)
    monkeypatch.setenv("SLAPSHIP_READER_TOKEN", READER)
    routes = [(each.method, each.path) for each in ROUTES]
    routes += [("GET", path) for path in ("/page/tag", "/page/changes", "/v1/uploads", "/v1/actions")]
    routes += [("POST", path) for path in ("/page/preview", "/v1/uploads/1/undo")]
    with bare(tmp_path, PLANNER) as service:
        for method, path in routes:
            path, body = path.format(name="main.js"), b"{}" if method == "POST" else None
            assert Caller(service.url, READER).request(path, body).status == 403, path
            if body:
                assert service.request(path, body, {"Sec-Fetch-Site": "cross-site"}).status == 403, path


def test_the_files_allow_no_markup_from_strings_and_nothing_from_elsewhere(service):
    headers = service.request("/").headers
    for rule in ("default-src 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"):
        assert rule in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    for file in files("slapship.page").joinpath("static").iterdir():
        assert service.request(f"/page/static/{file.name}").body == file.read_bytes()
        assert set(re.findall(r"https?://[^\"' ]+", file.read_text())) <= {"http://www.w3.org/2000/svg"}
    assert service.request("/page/static/routes.py").status == 404


def test_a_product_that_left_the_chain_file_leaves_the_page_and_a_new_one_is_awaited(tmp_path):
    with serving(tmp_path):
        pass
    with bare(tmp_path, products=[*BY_URGENCY[1:], "FIG"]) as service:
        assert [row["product"] for row in sheet(service)] == BY_URGENCY[1:]
        assert service.request("/page/plan").json()["undecided"] == 1
        assert service.request("/page/product?id=QUINCE").status == 404


def test_overdue_decisions_silent_readers_and_wrong_clocks_are_called_out(tmp_path, monkeypatch):
    with bare(tmp_path, calendar=wall_clock(86_400, 1, started_ago=7200)) as service:
        service.close(0)
        started = clock.now()
        ahead = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 630))
        service.post([{"type": "read", "time": ahead, "reader": "door", "epc": "3074257BF7194E4000001A85"}])
        status = health.status(service.gateway, started)
        assert status["warnings"] == []
        assert [each["faults"] for each in status["readers"] if each["faults"]] == [["Clock 10 min ahead"]]
        with monkeypatch.context() as later:
            later.setattr(health, "now", lambda: started + 3 * 86_400 * 10**6)
            status = health.status(service.gateway, started)
    assert "are 2 days overdue" in status["warnings"][0]
    assert status["readers"][0]["faults"] == ["Silent for 3 days"]
