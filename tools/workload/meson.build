workload_sources = files('access_log.c', 'arguments.c', 'capture.c', 'csv.c', 'dialogue.c',
                         'flows.c', 'lines.c', 'mix.c', 'packet.c', 'scan.c', 'source.c',
                         'trace.c', 'zipf.c')
workload_needs = [base_dep, units_dep, dependency('libpcap', include_type: 'system'),
                  dependency('libxxhash'), dependency('libzstd'), dependency('zlib')]
workload_dep = declare_dependency(
  link_with: static_library('workload', workload_sources, dependencies: workload_needs),
  dependencies: workload_needs)
