routing_needs = [router_dep]
routing_dep = declare_dependency(
  link_with: static_library('routing', 'estimates.c', dependencies: routing_needs),
  dependencies: routing_needs)
