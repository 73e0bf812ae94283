port_sources = files('chain.c', 'channel.c', 'device.c', 'eal.c', 'hugepages.c', 'lane.c',
                     'memif_guard.c', 'netdev.c', 'pci.c', 'placement.c', 'port.c', 'quiet.c',
                     'redirect.c', 'rss.c', 'runtime.c', 'setup.c')
port_needs = [base_dep, dpdk, cc.find_library('xdp', has_headers: 'xdp/xsk.h')]
port_dep = declare_dependency(
  link_with: static_library('port', port_sources, dependencies: port_needs),
  dependencies: port_needs)
