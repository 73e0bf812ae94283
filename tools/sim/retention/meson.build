# The learner's unit tests run on the simulator's scenario.
sim_retention_model_sources = files('gaps.c', 'library.c')

sim_sources += sim_retention_model_sources + files('command.c', 'logged.c', 'reference.c',
                                                   'report.c')
sim_deps += [retention_dep]
