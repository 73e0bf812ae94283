accesslog_needs = [config_dep, threads]
accesslog_dep = declare_dependency(
  link_with: static_library('accesslog', 'file.c', 'line.c', 'writer.c', dependencies: accesslog_needs),
  dependencies: accesslog_needs)
