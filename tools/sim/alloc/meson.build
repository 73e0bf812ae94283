sim_sources += files('baselines.c', 'cache.c', 'command.c', 'options.c', 'paper.c', 'report.c',
                     'run.c', 'scenario.c')
sim_deps += [allocation_dep]
