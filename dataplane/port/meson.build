port_sources = files('eal.c', 'pci.c', 'quiet.c')
port_dep = declare_dependency(
  link_with: static_library('port', port_sources, dependencies: [base_dep, dpdk]),
  dependencies: [base_dep, dpdk])
