# Berth's configuration. berth.yaml(5) lists every key.
#
#   sudo -u berth berth -c FILE --check    checks it, and the host
#   sudo systemctl reload berth            applies it, or says why not
#
# A line that starts with "# " explains. Take the "#" from any other to use it.

# Kernel-bypass listeners. The device is a kernel interface that the machine does not otherwise
# use, or a PCI address such as 0000:03:00.0 that is bound to vfio-pci. The addresses are Berth's
# own: the kernel must not have them too.
#ports:
  #- device: net_af_xdp0,iface=eth1
    #addresses: [198.18.0.2/24, "2001:db8::2/64"]
    #gateways: [198.18.0.1]
    #http: 80
    # For the tenants that have a certificate.
    #https: 443

# Kernel listeners. They need no device of their own, and are slower.
sockets:
  - address: 127.0.0.1
    http: 8080

# One CPU for each worker, on the device's NUMA node. The control core mostly sleeps.
#cores:
  #control: 0
  #workers: [1]
  # Or spin, which never naps and so keeps each worker's CPU fully busy.
  #idle: sleep

cache:
  # --check prints how much to reserve in hugepages for this size.
  size: 256MiB
  # With too few of them, auto warns and goes on, and require refuses to start.
  hugepages: auto

# How the cache is divided among the tenants: guided-sarsa, sarsa or static.
#allocation:
  #policy: guided-sarsa

# A tenant is a content provider. A request for a host that none of them has gets 421.
tenants:
  - name: example
    hosts: [www.example.com]
    # Tried in this order.
    origins: ["http://127.0.0.1:9000"]
    # Other caches, asked before the origins.
    #parents: ["http://198.18.1.2"]
    # Relative paths start at this file's folder. The group berth must be able to read the key.
    #tls: {certificate: example.pem, key: example.key}
    # Query parameters that do not change the response, and paths that are never stored.
    #ignore_query: ["utm_*"]
    #never_cache: ["/account/*"]
    # How long a response that states no lifetime stays fresh; or learned.
    #lifetime: 5m
    # Objects that go unused for this long are dropped; or learned.
    #retention: 7d
    # The least of the cache that it keeps, in slots, and the price of its upstream traffic.
    #min_slots: 16
    #weight: 1

#limits:
  #connections: 65536
  #idle_timeout: 75s

# Snapshots, which keep the cache across a restart. They take up to twice its size.
state_dir: /var/lib/berth
#snapshot:
  #interval: 15m

# logrotate looks after /var/log/berth/*.log. The other format is json.
#access_log:
  #path: /var/log/berth/access.log
  #format: combined

admin:
  # For berthctl, with full rights for root and the group berth. The unit's ExecReload names it too.
  socket: /run/berth/admin.sock
  # The dashboard, /metrics and /healthz. It is read-only without the token.
  #listen: 127.0.0.1:9180
  #token_file: admin.token

#dpdk:
  # The socket for dpdk-telemetry.py.
  #telemetry: true
  # Lets dpdk-dumpcap capture on the ports. It needs hugepages.
  #capture: false
