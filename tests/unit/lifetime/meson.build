unit_tests += [['lifetime', files('learner_test.c', 'neural_test.c'), [lifetime_dep]]]
