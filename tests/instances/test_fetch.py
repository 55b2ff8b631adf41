"""Downloads, from a server of our own. A constructed graph plays one that must be fetched."""

import http.server
import threading
from dataclasses import replace
from functools import partial

import pytest

from stqpbench import InputError
from stqpbench.instances import fetch, load_one, writers
from stqpbench.instances.families import dimacs
from tests.support import SHARED, needs_shared, stqpbench

KELLER = dimacs.benchmark_named("keller4")


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    writers.write(load_one("dimacs:keller4").problem, tmp_path / "keller4.clq")
    look_alike = (tmp_path / "keller4.clq").read_text().replace("\ne 1 ", "\ne 2 ", 1)
    (tmp_path / "other.clq").write_text(look_alike)
    monkeypatch.setattr(fetch, "RETRY_WAITS_S", (0, 0))
    busy = {"/twice-busy/keller4.clq": 2, "/down/keller4.clq": 3}

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if busy.get(self.path):
                busy[self.path] -= 1
                self.send_error(503)
            else:
                self.path = self.path.replace("/twice-busy", "").replace("/down", "")
                super().do_GET()

    handler = partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.mark.filterwarnings("ignore:.*listed twice")
@pytest.mark.parametrize("first", ["absent.clq", "other.clq"])
def test_the_second_address_is_tried_when_the_first_fails(server, first):
    bad, good = (f"{server}/{name}" for name in (first, "keller4.clq"))
    with pytest.raises(InputError, match=f"could not fetch keller4:\n.*{first}"):
        fetch.fetch(replace(KELLER, urls=(bad,)))
    assert dimacs.find_local(KELLER) is None
    fetch.fetch(replace(KELLER, urls=(bad, good)))
    assert dimacs.edge_hash(dimacs.find_local(KELLER)) == KELLER.edge_sha256


def test_a_mirror(server):
    assert fetch.fetch(KELLER, server).name == "keller4.clq"


def test_a_busy_server_is_asked_again_but_not_for_ever(server):
    assert fetch.fetch(KELLER, f"{server}/twice-busy").name == "keller4.clq"
    with pytest.raises(InputError, match=r"keller4\.clq: HTTP Error 503"):
        fetch.fetch(KELLER, f"{server}/down")


@pytest.mark.parametrize("folder", ["my graphs é", "my%20graphs%20%C3%A9/?key=1"])
def test_an_address_is_quoted_once(server, tmp_path, folder):
    (tmp_path / "my graphs é").mkdir()
    (tmp_path / "keller4.clq").rename(tmp_path / "my graphs é" / "keller4.clq")
    assert fetch.fetch(KELLER, f"{server}/{folder}").name == "keller4.clq"


def test_a_look_alike_never_stands_in(tmp_path, monkeypatch):
    writers.write(load_one("dimacs:c-fat200-1").problem, tmp_path / "brock200_2.clq")
    monkeypatch.setenv("STQPBENCH_DATA", str(tmp_path))
    with pytest.warns(UserWarning, match="not those of"), pytest.raises(InputError, match="fetch"):
        load_one("dimacs:brock200_2")


@needs_shared
def test_fetching_from_a_folder_makes_the_whole_suite_available(tmp_path):
    assert stqpbench("run", "paper", "--dry-run", cwd=tmp_path).returncode == 2
    assert stqpbench("instances", "fetch", "--from", SHARED / "data" / "dimacs").returncode == 0
    assert "459 new" in stqpbench("run", "paper", "--dry-run", cwd=tmp_path).stdout
