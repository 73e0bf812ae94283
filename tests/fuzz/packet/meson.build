fuzz_targets += [['packet', files('packet.c', 'server.c'), [net_rig_dep, tcp_dep]]]
