base_sources = files('address.c', 'checksum.c', 'clock.c', 'error.c', 'fifo.c', 'log.c', 'pool.c', 'text.c',
                     'timer.c')
base_dep = declare_dependency(
  link_with: static_library('base', base_sources, include_directories: root),
  include_directories: root, dependencies: [threads, libm])
