unit_tests += [['serve', files('tenants_test.c'), [serve_dep]]]
