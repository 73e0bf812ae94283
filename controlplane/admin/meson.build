admin_sources = files(
  'access.c',
  'admin.c',
  'call.c',
  'dashboard.c',
  'explain.c',
  'gate.c',
  'handlers.c',
  'json.c',
  'metrics.c',
  'popular.c',
  'reports.c',
  'retention_report.c',
  'routes.c',
  'scrape.c',
  'sightings.c',
  'snapshot_report.c',
  'telemetry.c',
  'unix_listener.c',
  'verdict.c',
)
dashboard_files = files(
  'dashboard/allocation.js',
  'dashboard/chart.js',
  'dashboard/dom.js',
  'dashboard/format.js',
  'dashboard/icon.svg',
  'dashboard/index.html',
  'dashboard/main.js',
  'dashboard/objects.js',
  'dashboard/panels.js',
  'dashboard/retention.js',
  'dashboard/style.css',
  'dashboard/tenants.js',
  'dashboard/traffic.js',
  'dashboard/widgets.js',
)
admin_sources += custom_target('dashboard_files.c', output: 'dashboard_files.c', capture: true,
                               input: dashboard_files, command: [files('embed'), '@INPUT@'])
admin_needs = [core_dep, dpdk, threads, dependency('jansson')]
admin_dep = declare_dependency(
  link_with: static_library('admin', admin_sources, dependencies: admin_needs),
  dependencies: admin_needs)
