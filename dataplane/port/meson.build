port_sources = files('chain.c', 'channel.c', 'device.c', 'eal.c', 'lane.c', 'memif_guard.c',
                     'netdev.c', 'pci.c', 'port.c', 'quiet.c', 'rss.c', 'setup.c')
port_dep = declare_dependency(
  link_with: static_library('port', port_sources, dependencies: [base_dep, dpdk]),
  dependencies: [base_dep, dpdk])
