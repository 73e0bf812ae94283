# From the lowest layer up: each may use only those before it.
subdir('base')
subdir('port')
subdir('net')
subdir('tcp')
subdir('stream')
subdir('http')
subdir('cache')
subdir('origin')
subdir('serve')

dataplane_sources = files(
  'briefing.c',
  'changeover.c',
  'dataplane.c',
  'figures.c',
  'harvest.c',
  'inspection.c',
  'purge.c',
  'restoration.c',
  'sweep.c',
  'worker.c',
)
dataplane_needs = [serve_dep, bypass_dep, kernel_dep]
dataplane_dep = declare_dependency(
  link_with: static_library('dataplane', dataplane_sources,
                            dependencies: dataplane_needs),
  dependencies: dataplane_needs)
