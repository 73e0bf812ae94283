retention_sources = files('last_uses.c', 'learner.c', 'prices.c', 'profile.c', 'search.c')
retention_dep = declare_dependency(
  link_with: static_library('retention', retention_sources, dependencies: base_dep),
  dependencies: base_dep)
