"""The console in a real browser."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from tempfile import TemporaryDirectory, TemporaryFile

import httpx
from playwright.sync_api import expect

from servers import PATIENCE_S, wait_for

expect.set_options(timeout=2000 * PATIENCE_S)


class Console:
    def __init__(self, browser, url, width=1920, height=1080, **more):
        self.page = page = browser.new_page(viewport={"width": width, "height": height}, **more)
        self.errors, self.strays = [], []
        page.set_default_timeout(2000 * PATIENCE_S)
        page.on("console", lambda each: each.type == "error" and self.errors.append(each.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("dialog", lambda each: (self.errors.append("a script ran"), each.dismiss()))
        own = url.partition("/#")[0]
        page.on("request", lambda each: each.url.startswith(own) or self.strays.append(each.url))
        page.goto(url)

    def log_in(self, name, password):
        """By the keyboard alone."""
        self.page.get_by_label("Name").focus()
        for text, key in ((name, "Tab"), (password, "Enter")):
            self.page.keyboard.type(text)
            self.page.keyboard.press(key)
        expect(self.page.locator("header")).to_be_visible()

    def open(self, view):
        self.page.get_by_role("link", name=view, exact=True).click()
        expect(self.page.locator(f"main.{view.lower()}")).to_be_visible()

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).first.click()

    def answer(self, button, **typed):
        dialog = self.page.locator("dialog")
        for name, text in typed.items():
            dialog.locator(f"[name={name}]").fill(text)
        self.press(button, "dialog")
        asking = dialog.get_by_role("button", name=button, exact=True)
        refusal = dialog.locator(".refused", has_text=re.compile("."))
        wait_for(lambda: not asking.count() or refusal.count())
        assert refusal.all_inner_texts() == []

    def shows(self, text, within="main"):
        expect(self.page.locator(within).first).to_contain_text(text)

    def figure(self, label):
        return self.page.locator(
            ".figures > div", has=self.page.get_by_text(label, exact=True)
        ).locator("dd")

    def traces(self, name):
        """The values of each line of that name, once there is one."""
        drawn = """name => {
            const found = document.querySelector(".chart")?.data
                ?.filter(e => e.name === name && e.y.length);
            return found?.length && found.map(e => e.y)
        }"""
        return wait_for(lambda: self.page.evaluate(drawn, name))


@contextmanager
def demo(*options):
    """Yields its address, the visitor's password, and a client that has paused it."""
    command = [
        sys.executable,
        "-m",
        "forebay",
        "demo",
        "--no-browser",
        "--minutes",
        "0.01",
        *options,
    ]
    with TemporaryFile("a+") as log, TemporaryDirectory() as folder:
        process = subprocess.Popen([*command, "--data", folder], stdout=log, stderr=log)

        def said():
            return os.pread(log.fileno(), 10**6, 0).decode()

        try:
            url, password = wait_for(
                lambda: re.search(r"(http://\S+)/#login/visitor/(\S+)\s", said())
            ).groups()
            own = {"X-Requested-With": "test"}
            with httpx.Client(
                base_url=f"{url}/api/", headers=own, trust_env=False, timeout=PATIENCE_S
            ) as api:
                api.post("login", json={"name": "visitor", "password": password})
                api.post("pace", json={"paused": True}).raise_for_status()
                yield url, password, api
            assert "Traceback" not in said(), said()
        finally:
            process.kill()
            process.wait()
