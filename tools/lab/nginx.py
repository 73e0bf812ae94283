"""nginx, with all its files in the lab's folder."""

from pathlib import Path
from typing import Optional

from .lab import Lab
from .namespace import Namespace


class Nginx:
    """Runs `http`, the inside of an http block, which must listen on `port`."""

    def __init__(self, lab: Lab, namespace: Namespace, http: str, port: int,
                 cpu: Optional[int] = None, open_files: int = 16384) -> None:
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.folder = lab.folder("nginx")
        temporary = "".join(f"{kind}_temp_path {kind}; "
                            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(f"""
            daemon off;
            pid nginx.pid;
            worker_processes 1;
            worker_rlimit_nofile {open_files};
            events {{ worker_connections 8192; }}
            http {{
                {temporary}
                {http}
            }}
        """)
        self.process = lab.start(namespace, "nginx", "-p", self.folder, "-c", "nginx.conf",
                                 "-e", "stderr", cpu=cpu)
        self.process.wait_until(lambda: namespace.is_listening(port), f"a listener on port {port}")

    @classmethod
    def serving(cls, lab: Lab, namespace: Namespace, root: Path, max_age: int = 3600,
                directives: str = "", logged: bool = True, cpu: Optional[int] = None) -> "Nginx":
        """An origin on loopback for the files under `root`. `directives` join its server block."""
        port = namespace.free_port()
        return cls(lab, namespace, f"""
            log_format requests escape=none '$request_method $request_uri $status $body_bytes_sent';
            access_log {"access.log requests" if logged else "off"};
            sendfile on;
            keepalive_requests 1000000000;
            default_type application/octet-stream;
            server {{
                listen 127.0.0.1:{port} backlog=4096;
                root "{root}";
                add_header Cache-Control "max-age={max_age}";
                {directives}
            }}
        """, port, cpu)

    def requests(self) -> list[str]:
        """What an origin has answered, a line each: METHOD TARGET STATUS BODY-BYTES."""
        return (self.folder / "access.log").read_text(errors="replace").splitlines()
