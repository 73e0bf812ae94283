admin_sources = files(
  'admin.c',
  'call.c',
  'json.c',
  'reports.c',
  'routes.c',
  'unix_listener.c',
)
admin_needs = [core_dep, dependency('jansson')]
admin_dep = declare_dependency(
  link_with: static_library('admin', admin_sources, dependencies: admin_needs),
  dependencies: admin_needs)
