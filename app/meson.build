berth_sources = files('berth/daemon.c', 'berth/main.c', 'berth/summary.c')
berthctl_sources = files('berthctl/client.c', 'berthctl/commands.c', 'berthctl/main.c',
                         'berthctl/table.c', 'berthctl/views.c')
app_programs = [['berth', berth_sources, [admin_dep, dataplane_dep]],
                ['berthctl', berthctl_sources, [units_dep, dependency('jansson')]]]
