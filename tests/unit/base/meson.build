unit_tests += [['base', files('containers_test.c', 'timer_test.c'), [base_dep]]]
