berthctl_sources = files('berthctl/client.c', 'berthctl/commands.c', 'berthctl/main.c',
                         'berthctl/table.c', 'berthctl/views.c')
app_programs = [['berthctl', berthctl_sources, [units_dep, dependency('jansson')]]]
if is_variable('dataplane_dep')
  app_programs += [['berth', files('berth/daemon.c', 'berth/main.c'), [admin_dep, dataplane_dep]]]
endif
