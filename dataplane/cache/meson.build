subdir('eviction')

cache_sources = files('arena.c', 'body.c', 'cache.c', 'hints.c', 'index.c', 'key.c', 'mail.c',
                      'object.c', 'pins.c', 'purges.c', 'shard.c', 'store.c')
cache_needs = [eviction_dep, http_dep, dpdk, jemalloc]
cache_dep = declare_dependency(
  link_with: static_library('cache', cache_sources, dependencies: cache_needs),
  dependencies: cache_needs)
