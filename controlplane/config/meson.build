# What the command-line programs share with the daemon. It needs neither YAML nor DPDK.
units_sources = files('price_file.c', 'small_file.c', 'socket_path.c', 'spelling.c', 'token.c',
                      'units.c')
units_dep = declare_dependency(
  link_with: static_library('units', units_sources, dependencies: retention_dep),
  dependencies: retention_dep)

config_sources = files(
  'admin_keys.c',
  'anycast.c',
  'changes.c',
  'config.c',
  'document.c',
  'dpdk_keys.c',
  'keys.c',
  'lifetime_keys.c',
  'listeners.c',
  'parents.c',
  'reader.c',
  'region.c',
  'retention_keys.c',
  'tenants.c',
  'tls.c',
  'values.c',
  'values_network.c',
  'values_subnet.c',
)
config_needs = [units_dep, allocation_dep, lifetime_dep, router_dep, tls_dep, dependency('yaml-0.1')]
config_dep = declare_dependency(
  link_with: static_library('config', config_sources, dependencies: config_needs),
  dependencies: config_needs)
