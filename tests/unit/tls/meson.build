unit_tests += [['tls', files('rig.c', 'test_handshakes.c', 'test_records.c'), [tls_dep]]]
