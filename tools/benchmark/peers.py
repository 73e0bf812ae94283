"""nginx, HAProxy and Varnish as caches, each tuned for one CPU and for these rows."""

import re
import resource
import shutil
import tempfile
from pathlib import Path
from typing import Mapping, Optional

from lab import HOST, Lab, Nginx

from .clients import Origin
from .rows import ADDRESS, HTTPS_PORT, SMALL
from .secure import CIPHER, Secure
from .servers import Server, Veth

CONNECTIONS = 2048


def _memory_folder(lab: Lab) -> Path:
    """On tmpfs, so that no peer waits for a disk."""
    folder = Path(tempfile.mkdtemp(prefix="berth-bench-", dir="/dev/shm"))
    folder.chmod(0o755)
    lab.defer(lambda: shutil.rmtree(folder, ignore_errors=True))
    return folder


def _start(lab: Lab, link: Veth, *words: object, env: Optional[Mapping[str, str]] = None) -> None:
    process = lab.start(link.namespace, *words, cpu=link.cpus.server, env=env)
    process.wait_until(lambda: link.namespace.is_listening(80), "a listener on port 80")


def open_files_for_nginx() -> int:
    """How many cached files nginx may keep open, within this process's limit."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return max(1, min(2 * SMALL.count, limit - 2 * CONNECTIONS))


def _nginx_tls(secure: Secure) -> str:
    return f"""
        listen {ADDRESS}:{HTTPS_PORT} ssl http2 backlog=8192;
        {secure.certificate.nginx}
        ssl_protocols TLSv1.3;
        ssl_conf_command Ciphersuites {CIPHER};
        ssl_conf_command NumTickets 1;
    """


def _nginx(lab: Lab, link: Veth) -> None:
    Nginx(lab, link.namespace, f"""
        access_log off;
        sendfile on;
        tcp_nopush on;
        keepalive_requests 1000000000;
        open_file_cache max={open_files_for_nginx()} inactive=1h;
        open_file_cache_valid 1h;
        proxy_cache_path {_memory_folder(lab)}/cache keys_zone=objects:256m inactive=1d
                         use_temp_path=off;
        upstream origin {{
            server {Origin.ENDPOINT};
            keepalive 256;
            keepalive_requests 1000000000;
        }}
        server {{
            listen {ADDRESS}:80 backlog=8192;
            {_nginx_tls(link.secure) if link.secure else ""}
            location / {{
                proxy_pass http://origin;
                proxy_http_version 1.1;
                proxy_set_header Connection "";
                proxy_set_header Host $host;
                proxy_cache objects;
                proxy_cache_key $host$request_uri;
            }}
        }}
    """, 80, link.cpus.server, open_files=open_files_for_nginx() + 2 * CONNECTIONS)


def _haproxy_tls(secure: Secure, folder: Path) -> str:
    both = folder / "both.pem"
    both.write_text(secure.certificate.path.read_text() + secure.certificate.key.read_text())
    return (f"bind {ADDRESS}:{HTTPS_PORT} backlog 8192 ssl crt {both} alpn h2,http/1.1 "
            f"ssl-min-ver TLSv1.3 ciphersuites {CIPHER}")


def _haproxy(lab: Lab, link: Veth) -> None:
    path = lab.folder("haproxy") / "haproxy.cfg"
    openssl = path.with_name("openssl.cnf")  # HAProxy has no setting for the number of tickets
    openssl.write_text("openssl_conf = all\n[all]\nssl_conf = ssl\n[ssl]\nsystem_default = tls\n"
                       "[tls]\nNumTickets = 1\n")
    path.write_text(f"""
        global
            nbthread 1
            maxconn {CONNECTIONS}
            tune.bufsize 65536
        defaults
            mode http
            timeout connect 5s
            timeout client 75s
            timeout server 60s
        cache objects
            total-max-size 1024
            max-object-size 2097152
            max-age 86400
        listen edge
            bind {ADDRESS}:80 backlog 8192
            {_haproxy_tls(link.secure, path.parent) if link.secure else ""}
            http-request cache-use objects
            http-response cache-store objects
            http-reuse always
            server origin {Origin.ENDPOINT}
""")
    _start(lab, link, "haproxy", "-db", "-f", path, env={"OPENSSL_CONF": str(openssl)})


def _varnish(lab: Lab, link: Veth) -> None:
    unlogged = [f"-{message}{record}" for message in ("Req", "Resp", "Bereq", "Beresp")
                for record in ("Header", "Unset")]
    parameters = {"thread_pools": 1, "thread_pool_min": 200, "http_gzip_support": "off",
                  "vsl_mask": ",".join(unlogged), "listen_depth": 8192}
    _start(lab, link, "varnishd", "-F", "-n", _memory_folder(lab) / "work", "-a", f"{ADDRESS}:80",
           "-b", Origin.ENDPOINT, "-s", "malloc,1g", "-T", "none",
           *(f"-p{name}={value}" for name, value in parameters.items()))


def start(lab: Lab, link: Veth, name: str) -> Server:
    origin = Origin(lab, link.namespace, link.cpus.client)
    {"nginx": _nginx, "haproxy": _haproxy, "varnish": _varnish}[name](lab, link)
    server = Server(link, origin)
    if name == "haproxy":
        # Its index holds 32 bits of each key, so among 100,000 objects a few displace each other.
        server.stray_misses = 0.001
    return server


def version(name: str) -> str:
    command = ("varnishd", "-V") if name == "varnish" else (name, "-v")
    result = HOST.run(*command, check=False)
    found = re.search(r"\d+\.\d+\.\d+", result.stdout + result.stderr)
    return found[0] if found else "of unknown version"
