# The benchmark's own programs, which are not installed.
executable('berth-floor', 'floor.c', 'floor_main.c', dependencies: replay_dep)
executable('berth-cycles', 'cycles.c',
           dependencies: [replay_dep, core_dep, dataplane_dep, cc.find_library('rte_net_ring')])
executable('berth-handshakes', 'greeter.c', 'handshakes.c',
           dependencies: [replay_dep, dependency('libcrypto')])
