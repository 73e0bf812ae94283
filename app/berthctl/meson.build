berthctl_sources = files(
  'client.c',
  'commands.c',
  'drain.c',
  'fleet.c',
  'lifetime_views.c',
  'line.c',
  'main.c',
  'nodes.c',
  'retention_views.c',
  'snapshot_views.c',
  'parents_views.c',
  'store_views.c',
  'table.c',
  'top.c',
  'views.c',
)
berthctl_needs = [units_dep, threads, dependency('jansson')]
