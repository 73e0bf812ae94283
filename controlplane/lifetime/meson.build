# Pure: no DPDK, clock or I/O. The network's loops are written for the compiler to vectorise.
lifetime_sources = files('changes.c', 'inputs.c', 'learner.c', 'neural.c', 'rewards.c',
                         'saving.c', 'settings.c', 'table.c', 'trainer.c')
lifetime_needs = [base_dep, libm]
lifetime_dep = declare_dependency(
  link_with: static_library('lifetime', lifetime_sources, dependencies: lifetime_needs,
                            c_args: '-fno-math-errno', override_options: ['optimization=3']),
  dependencies: lifetime_needs)
