import contextlib
import json
import os
import shutil
import ssl
import urllib.error
import urllib.request
from dataclasses import dataclass
from email.message import Message
from urllib.parse import urlencode

import pytest

_CHROMIUM_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server "
    "--window-size=1280,900"
)


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)


class Site:
    def __init__(self, cli, process, url):
        self.cli, self.process, self.url = cli, process, url

    def address(self, path, **parameters):
        return self.url + path + ("?" + urlencode(parameters) if parameters else "")

    def get(self, path, *, method="GET", headers=(), trusting=None, **parameters):
        handlers = [urllib.request.ProxyHandler({})]
        if trusting:
            context = ssl.create_default_context(cafile=trusting)
            handlers.append(urllib.request.HTTPSHandler(context=context))
        address = self.address(path, **parameters)
        request = urllib.request.Request(address, headers=dict(headers), method=method)
        try:
            response = urllib.request.build_opener(*handlers).open(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Reply(response.status, response.headers, response.read())


@contextlib.contextmanager
def _serving(cli, *arguments):
    with cli.running("web", "--port", 0, *arguments) as process:
        yield Site(cli, process, process.announced.split()[-1])


@pytest.fixture(scope="session")
def serving():
    """`with serving(cli) as site` runs `calrec web` on a free port of loopback."""
    return _serving


@pytest.fixture(scope="session")
def site(_certified, tmp_path_factory):
    """CAL-1 with CERT-00001. Tests may add to this lab, but change nothing that is in it."""
    cli = _certified.copy(tmp_path_factory.mktemp("site") / "lab")
    with _serving(cli) as served:
        yield served


@pytest.fixture(scope="session")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _CHROMIUM_FLAGS.split():
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it.
    # Given the driver's path, selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
