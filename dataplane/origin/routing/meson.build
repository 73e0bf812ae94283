# Pure, so that the configuration and the simulator can link it without the rest of this layer.
router_needs = [base_dep, dependency('libxxhash')]
router_dep = declare_dependency(
  link_with: static_library('router', 'router.c', 'search.c', dependencies: router_needs),
  dependencies: router_needs)
