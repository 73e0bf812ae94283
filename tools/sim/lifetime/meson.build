sim_sources += files('command.c', 'play.c', 'report.c', 'workload.c')
sim_deps += [lifetime_dep]
