"""The side-by-side benchmark behind tools/bench. docs/performance.md gives the method.

rows     what is asked of the servers        results  what was measured
clients  wrk and berth-replay                targets  the figures beside their targets
servers  Berth and the floor                 report   text, Markdown and JSON
peers    nginx, HAProxy and Varnish          chart    SVG
rounds   runs them in turn                   machine  CPU time, memory and perf
probes   scale, memory and cycles            command  options, the build, and the whole run
secure   the certificate, and TLS clients
"""
