berth_sources = files('daemon.c', 'main.c', 'summary.c')
berth_needs = [admin_dep, dataplane_dep]
