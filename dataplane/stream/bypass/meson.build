bypass_dep = declare_dependency(
  link_with: static_library('bypass', 'bypass.c', dependencies: [tcp_dep, net_dep]),
  dependencies: [tcp_dep, net_dep])
