"""A private network on one machine, for the end-to-end tests, the demo and the benchmarks.

Everything is made through a Lab, which removes it again however the block ends:

    with Lab() as lab:
        wire = Wire(lab, "af_xdp")
        origin = Nginx.serving(lab, wire.server, folder)
        tenant = {"name": "a", "hosts": ["a.example"], "origins": [origin.url]}
        berth = Berth(lab, wire.server, {**wire.listeners(), "tenants": [tenant]})
        wire.client.run("curl", "-H", "Host: a.example", wire.url("/index.html"))
        print(berth.counters())
"""

from .berth import AdminError, Berth, Config, cores, program
from .certificates import Authority, Certificate
from .hugepages import free_hugepage_bytes, reserve_hugepages
from .lab import Lab, namespaces_available
from .namespace import HOST, Interface, Namespace, veth
from .nginx import Nginx
from .process import LabError, Process, wait_until
from .router import RoutedWire, Subscriber
from .wire import DRIVERS, Wire

__all__ = [
    "AdminError", "Authority", "Berth", "Certificate", "Config", "DRIVERS", "HOST", "Interface",
    "Lab", "LabError", "Namespace", "Nginx", "Process", "RoutedWire", "Subscriber", "Wire", "cores",
    "free_hugepage_bytes", "namespaces_available", "program", "reserve_hugepages", "veth",
    "wait_until",
]
