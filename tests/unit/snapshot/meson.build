snapshot_rig = declare_dependency(sources: files('rig.c'),
                                  dependencies: [snapshot_dep, dataplane_dep])
unit_tests += [['snapshot', files('loader_test.c', 'rules_test.c'), [snapshot_rig]]]
