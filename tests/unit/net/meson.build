# The test NIC stands in for these calls; see nic.h.
nic_link_args = []
foreach call : ['eth_dev_info_get', 'eth_dev_configure', 'eth_rx_queue_setup', 'eth_dev_start',
                'eth_dev_stop', 'eth_dev_rss_reta_update', 'eth_tx_done_cleanup',
                'eth_link_get_nowait', 'eth_macaddr_get', 'eth_dev_set_mc_addr_list',
                'eth_dev_set_mtu', 'eth_stats_get',
                'eth_dev_callback_register', 'eal_iova_mode', 'mem_virt2memseg']
  nic_link_args += '-Wl,--wrap=rte_' + call
endforeach
net_rig_dep = declare_dependency(sources: files('frame.c', 'nic.c', 'rig.c'),
                                 link_args: nic_link_args, dependencies: [net_dep])

unit_tests += [['net', files('test_checksum.c', 'test_devices.c', 'test_input.c',
                             'test_neighbours.c', 'test_output.c', 'test_workers.c'),
                [net_rig_dep, cc.find_library('rte_net_ring')]]]
