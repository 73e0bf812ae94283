fuzz_targets += [['snapshot', files('snapshot.c'), [snapshot_rig]]]
