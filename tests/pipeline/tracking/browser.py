"""Headless Chromium, driven through ChromeDriver's HTTP interface. It can reach loopback only."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import urllib.request

from tests.pipeline.projects import answers, wait_until

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--no-proxy-server", "--window-size=1920,1080"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def fetch(url, body=None):
    request = urllib.request.Request(url, body and json.dumps(body).encode(), {"Content-Type": "application/json"})
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120).read()


class Browser:
    def __init__(self, session):
        self.session = session

    def send(self, command, body=None):
        return json.loads(fetch(f"{self.session}/{command}", body))["value"]

    def open(self, url):
        self.send("url", {"url": "about:blank"})  # or a change after the # would not load the page
        self.send("url", {"url": url})

    def run(self, script, *arguments):
        return self.send("execute/sync", {"script": script, "args": arguments})

    def texts(self, selector):
        return self.run("return [...document.querySelectorAll(arguments[0])].map(e => e.innerText.trim())", selector)

    def await_text(self, text, selector="body"):
        wait_until(lambda: any(text in found for found in self.texts(selector)), seconds=60)

    def click(self, selector, text):
        self.await_text(text, selector)
        find = "[...document.querySelectorAll(arguments[0])].find(e => e.innerText.includes(arguments[1]))"
        [element] = self.run(f"return {find}", selector, text).values()
        self.send(f"element/{element}/click", {"button": 0})


@contextlib.contextmanager
def chromium(profile):
    port = free_port()
    driver = subprocess.Popen(["chromedriver", f"--port={port}", "--silent"], start_new_session=True)
    try:
        wait_until(lambda: answers(f"http://127.0.0.1:{port}/status"), seconds=60)
        options = {"binary": shutil.which("chromium"), "args": [*FLAGS, f"--user-data-dir={profile}"]}
        sessions = f"http://127.0.0.1:{port}/session"
        started = json.loads(fetch(sessions, {"capabilities": {"alwaysMatch": {"goog:chromeOptions": options}}}))
        yield Browser(f"{sessions}/{started['value']['sessionId']}")
    finally:
        os.killpg(driver.pid, signal.SIGKILL)
        driver.wait()
