allocation_sources = files('allocator.c', 'correction.c', 'curve.c', 'curve_idle.c',
                           'curve_store.c', 'drift.c', 'guided.c',
                           'ledger.c', 'outlook.c', 'planner.c', 'sarsa.c', 'settings.c',
                           'shadow.c', 'shares.c', 'succession.c', 'survey.c')
allocation_dep = declare_dependency(
  link_with: static_library('allocation', allocation_sources, dependencies: base_dep),
  dependencies: base_dep)
