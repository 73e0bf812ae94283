sim_sources = files('main.c', 'output.c', 'plot.c', 'progress.c', 'reading.c', 'sim.c',
                    'cache/command.c', 'cache/policies.c', 'cache/recording.c', 'cache/report.c')
sim_deps = [eviction_dep, workload_dep, dependency('jansson')]
subdir('alloc')
subdir('retention')
subdir('lifetime')
subdir('routing')

tool_programs += [['berth-sim', sim_sources, sim_deps]]
