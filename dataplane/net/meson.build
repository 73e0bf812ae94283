net_sources = files('announcer.c', 'arp.c', 'claims.c', 'discovery.c', 'handoff.c', 'icmp.c',
                    'input.c', 'interface.c', 'keeper.c', 'neighbours.c', 'net.c', 'network.c',
                    'output.c', 'routing.c', 'sink.c')
net_dep = declare_dependency(
  link_with: static_library('net', net_sources, dependencies: [port_dep]),
  dependencies: [port_dep])
