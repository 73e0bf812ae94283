sim_sources += files('baselines.c', 'cache.c', 'command.c', 'options.c', 'paper.c', 'report.c',
                     'run.c', 'scenario.c')
sim_deps += [allocation_dep]

# The allocator's unit tests steer the simulator's cache.
sim_alloc_cache_sources = files('cache.c', 'scenario.c', '../cache/recording.c', '../progress.c',
                                '../reading.c')
