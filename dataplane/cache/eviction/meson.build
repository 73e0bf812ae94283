eviction_dep = declare_dependency(
  link_with: static_library('eviction', 'ghosts.c', 'lfu.c', 'partitions.c',
                            dependencies: base_dep),
  dependencies: base_dep)
