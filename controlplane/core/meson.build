# It calls the data plane only through dataplane/dataplane.h, which the program links.
core_needs = [config_dep, dependency('libevent')]
core_dep = declare_dependency(
  link_with: static_library('core', 'control.c', 'purger.c', 'steering.c',
                            dependencies: core_needs),
  dependencies: core_needs)
