host_sources = files('host/devices.c', 'host/folders.c', 'host/host.c', 'host/inspection.c',
                     'host/memory.c', 'host/process_limits.c', 'host/processors.c')
host_needs = [config_dep, port_dep]
host_dep = declare_dependency(
  link_with: static_library('host', host_sources, dependencies: host_needs),
  dependencies: host_needs)

berth_sources = files('daemon.c', 'main.c', 'summary.c', 'supervisor.c')
berth_needs = [admin_dep, dataplane_dep, host_dep]
