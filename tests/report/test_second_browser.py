"""The page in Firefox, which tells a server of this test what it sees."""

import json
import shutil
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from stqpbench.report import render
from tests.report.rows import results
from tests.report.test_page import RUNS

FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr")
# Whatever is not for this machine goes to the test's server too, so Firefox reaches no other.
PREFERENCES = """
user_pref("network.proxy.type", 1);
user_pref("network.proxy.http", "127.0.0.1");
user_pref("network.proxy.http_port", PORT);
user_pref("network.proxy.ssl", "127.0.0.1");
user_pref("network.proxy.ssl_port", PORT);
user_pref("network.proxy.failover_direct", false);
user_pref("network.proxy.allow_bypass", false);
user_pref("network.dns.disabled", true);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
"""
# The page's own policy lets it send nothing, so a page around it does.
OUTER = """<!DOCTYPE html><meta charset="utf-8">
<iframe src="/report" style="width: 1200px; height: 900px"></iframe><script>
onload = () => {
  let seen;
  try {
    seen = look(frames[0].document);
  } catch (error) {
    seen = String(error);
  }
  fetch("/seen", { method: "POST", body: JSON.stringify(seen) });
};
function look(document) {
  const tables = [...document.querySelectorAll(".table:not(#runs) .scroll")];
  const cut = tables.filter((t) => t.scrollWidth > t.clientWidth).map((t) => t.parentNode.id);
  const filter = document.getElementById("filter");
  filter.value = "KKT ℓ2";
  filter.dispatchEvent(new Event("input"));
  const table = document.querySelector("#random-ranking .tools");
  return {
    cut,
    shown: document.getElementById("shown").textContent,
    tools: [...table.children].map((button) => button.textContent),
    drawn: [...document.images].every((image) => image.naturalWidth > 0),
    folded: document.getElementById("cbc-random-pairs").classList.contains("folded"),
  };
}
</script>"""


@pytest.mark.skipif(not FIREFOX, reason="needs Firefox")
def test_the_page_works_in_firefox(tmp_path):
    shown = [run for run in RUNS if run.family == "nowak"]
    pages = {"/": OUTER, "/report": render(results(shown), "html")}
    seen = []

    class Handler(BaseHTTPRequestHandler):
        timeout = 2  # Firefox opens connections that it may never use

        def do_GET(self):
            self.send_response(200 if self.path in pages else 404)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.end_headers()
            self.wfile.write(pages.get(self.path, "").encode())

        def do_POST(self):
            if self.path == "/seen":
                seen.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.timeout, server.handle_timeout = 120, lambda: seen.append("no answer")
        (tmp_path / "user.js").write_text(PREFERENCES.replace("PORT", str(server.server_port)))
        address = f"http://127.0.0.1:{server.server_port}/"
        command = [FIREFOX, "--headless", "--no-remote", "--profile", tmp_path, address]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as firefox:
            try:
                while not seen:
                    server.handle_request()
            finally:
                firefox.terminate()
    tools = ["Save CSV", "Copy CSV", "Save LaTeX", "Copy LaTeX"]
    assert seen == [{"cut": [], "shown": "8 of 32", "tools": tools, "drawn": True, "folded": True}]
