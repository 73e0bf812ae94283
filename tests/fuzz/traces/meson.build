fuzz_targets += [['traces', files('traces.c'), [workload_dep]]]
