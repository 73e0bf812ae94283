unit_tests += [['tcp', files('closing.c', 'host.c', 'nonsense.c', 'opening.c', 'overload.c',
                             'receiving.c', 'script.c', 'sending.c', 'simulator.c', 'transfers.c'),
                [tcp_dep]]]
