"""A throw-away copy of this machine's files, to install things in."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from .lab import Lab
from .namespace import HOST, Namespace

# The root is an overlay in memory. It has the few devices that a service may open, a hugetlbfs as
# systemd mounts it, and no PCI device for a DPDK tool to probe.
MOUNTS = """
mount -t tmpfs layers "$layers"
cd "$layers"
mkdir upper work root
mount -t overlay -o lowerdir=/,upperdir=upper,workdir=work root root
cd root
mount -t proc proc proc
mount --rbind /sys sys
[ ! -d sys/bus/pci/devices ] || mount -t tmpfs none sys/bus/pci/devices
mount -t tmpfs -o mode=755 dev dev
cp -a /dev/null /dev/zero /dev/random /dev/urandom dev
ln -s /proc/self/fd dev/fd
mkdir dev/hugepages
mount -t hugetlbfs hugetlbfs dev/hugepages || true
mount -t tmpfs tmp tmp
mount --bind "$run" run
mkdir -p ".$shared"
mount --bind "$shared" ".$shared"
echo mounted
exec sleep infinity
"""


@dataclass(frozen=True)
class Machine(Namespace):
    """A network namespace whose commands change only a copy of the host's files.

    The lab's folder is shared, under the same path, and the machine's /run is `run_folder`.
    """

    holder: int
    root: Path
    run_folder: Path

    @classmethod
    def create(cls, lab: Lab, namespace: Namespace) -> "Machine":
        layers, run = lab.folder("layers"), lab.folder("run")
        names = "".join(f"{name}={shlex.quote(str(path))}\n" for name, path
                        in {"layers": layers, "run": run, "shared": lab.directory}.items())
        holder = lab.start(namespace, "unshare", "--mount", "--propagation=private",
                           "sh", "-ec", names + MOUNTS)
        holder.wait_for_log("^mounted$")
        return cls(namespace.name, holder.pid, layers / "root", run)

    def command(self, *words: object, cpu: int | None = None, user: int | None = None) -> list[str]:
        return ["nsenter", f"--target={self.holder}", "--mount", "--net", "chroot", str(self.root),
                *HOST.command(*words, cpu=cpu, user=user)]

    def write(self, path: str, text: str) -> None:
        self.run("tee", path, stdin=text)
