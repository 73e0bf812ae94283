sim_sources += files('command.c', 'mesh.c', 'production.c', 'reference.c', 'report.c')
sim_deps += [router_dep]
