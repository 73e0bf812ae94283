berthctl_sources = files(
  'client.c',
  'commands.c',
  'main.c',
  'table.c',
  'views.c',
)
berthctl_needs = [units_dep, threads, dependency('jansson')]
