core_sources = files(
  'bookkeeper.c',
  'clerk.c',
  'control.c',
  'drain.c',
  'errands.c',
  'learners.c',
  'lifetime_job.c',
  'purger.c',
  'reloader.c',
  'retainer.c',
  'routing_state.c',
  'saving.c',
  'snapshotter.c',
  'steering.c',
)
# It calls the data plane only through the headers of dataplane/, which the program links.
core_needs = [config_dep, accesslog_dep, routing_dep, snapshot_dep, dependency('libevent')]
core_dep = declare_dependency(
  link_with: static_library('core', core_sources, dependencies: core_needs),
  dependencies: core_needs)
