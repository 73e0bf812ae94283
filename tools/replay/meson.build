replay_sources = files('answer.c', 'catalogue.c', 'client.c', 'content.c', 'gather.c',
                       'histogram.c', 'options.c', 'origin.c', 'prompt.c', 'report.c', 'response.c',
                       'schedule.c', 'session.c', 'shapes.c', 'source.c', 'stop.c',
                       'transport.c', 'values.c')
replay_needs = [workload_dep, http_dep, kernel_dep, bypass_dep, dependency('jansson')]
replay_dep = declare_dependency(
  link_with: static_library('replay', replay_sources, dependencies: replay_needs),
  dependencies: replay_needs)
tool_programs += [['berth-replay', files('main.c'), [replay_dep]]]
