"""Headless Chromium with one tab, driven over its DevTools pipe."""

import base64
import itertools
import json
import os
import select
from typing import Any

from lab import Lab, LabError, Namespace, wait_until

PATIENCE = 200
FLAGS = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-extensions",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe"]


class Browser:
    def __init__(self, lab: Lab, namespace: Namespace) -> None:
        self.events: list[dict[str, Any]] = []
        self._numbers, self._unread, self._session = itertools.count(1), b"", {}
        home = lab.folder("chromium")
        self._commands, self._answers = (self._pipe(lab, home / name) for name in ("in", "out"))
        self._process = lab.start(
            namespace, "sh", "-c", 'exec "$@" 3<"$HOME/in" 4>"$HOME/out"', "sh", "chromium", *FLAGS,
            f"--user-data-dir={home}/profile", *["--no-sandbox"] * (os.geteuid() == 0),
            "--no-startup-window", env={"HOME": str(home), "TMPDIR": str(home)})
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    @staticmethod
    def _pipe(lab: Lab, path: os.PathLike[str]) -> int:
        os.mkfifo(path)
        descriptor = os.open(path, os.O_RDWR)  # which does not wait for the other end
        lab.defer(lambda: os.close(descriptor))
        return descriptor

    def _receive(self) -> dict[str, Any]:
        while b"\0" not in self._unread:
            self._process.wait_until(lambda: select.select([self._answers], [], [], 0.05)[0],
                                     "Chromium's answer", PATIENCE)
            self._unread += os.read(self._answers, 1 << 20)
        message, _, self._unread = self._unread.partition(b"\0")
        return dict(json.loads(message))

    def call(self, method: str, **params: object) -> Any:
        command = {"id": next(self._numbers), "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != command["id"]:
            self.events.append(message)
        if "error" in message:
            raise LabError(f"{method}: {message['error']}")
        return message["result"]

    def evaluate(self, expression: str) -> Any:
        outcome = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        if "exceptionDetails" in outcome:
            raise LabError(f"{expression}: {outcome['result'].get('description')}")
        return outcome["result"].get("value")

    def wait_for(self, expression: str) -> Any:
        return wait_until(lambda: self.evaluate(expression), expression, PATIENCE)

    def seen(self, method: str) -> list[Any]:
        """The parameters of the events of one kind so far."""
        return [event["params"] for event in self.events if event.get("method") == method]

    def screenshot(self) -> bytes:
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
