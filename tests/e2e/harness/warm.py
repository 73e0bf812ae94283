"""A daemon with a state_dir, for the tests of snapshots."""

from pathlib import Path
from typing import Any, Callable, Optional

from lab import Config, Lab, Wire

from .edge import Edge


class WarmEdge(Edge):
    """Its folder is `state`, which may have been filled beforehand. It is on kernel sockets, which
    start fastest, unless a `wire` is given."""

    def __init__(self, lab: Lab, config: Optional[Config] = None, state: Optional[Path] = None,
                 wire: Optional[Wire] = None, **options: Any) -> None:
        self.state = state or lab.folder("state") / "berth"
        super().__init__(lab, {"state_dir": str(self.state), **(config or {})},
                         wire or Wire(lab, "sockets"), **options)

    def snapshot(self) -> Any:
        return self.berth.api("/v1/snapshot", {})

    def purge(self, **what: str) -> int:
        return int(self.berth.api("/v1/purge", what)["purged"])

    @property
    def snapshots(self) -> Any:
        return self.berth.api("/v1/status")["snapshots"]

    @property
    def files(self) -> list[str]:
        return sorted(path.name for path in self.state.iterdir())

    def holds(self, target: str, host: Optional[str] = None) -> bool:
        """Asks without fetching."""
        return self.get(target, {"Cache-Control": "only-if-cached"}, host).status != 504

    def restart_after(self, change: Callable[[], object]) -> None:
        """Stops cleanly, and calls `change` while no daemon runs."""
        self._stop_daemon()
        change()
        self.berth.start()
