tool_programs = []
subdir('workload')
subdir('sim')
subdir('replay')
subdir('benchmark')
