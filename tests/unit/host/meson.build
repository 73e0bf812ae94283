unit_tests += [['host', files('test_inspection.c'), [host_dep]]]
