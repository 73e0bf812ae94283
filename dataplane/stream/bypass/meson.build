bypass_dep = declare_dependency(dependencies: [tcp_dep, net_dep])
