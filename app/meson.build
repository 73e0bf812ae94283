berth_sources = files('berth/daemon.c', 'berth/main.c', 'berth/summary.c')
subdir('berthctl')
app_programs = [['berth', berth_sources, [admin_dep, dataplane_dep]],
                ['berthctl', berthctl_sources, berthctl_needs]]
