fleet_libexec = get_option('prefix') / get_option('libexecdir') / 'berth'
install_data('berth-announce', 'berth-pin-flows', install_dir: fleet_libexec,
             install_mode: 'rwxr-xr-x')
install_data('bird.conf', 'haproxy.cfg', 'router-bird.conf',
             install_dir: get_option('datadir') / 'berth' / 'fleet')
configure_file(input: 'berth-announce.service.in', output: 'berth-announce.service',
               configuration: {'libexecdir': fleet_libexec},
               install_dir: 'lib' / 'systemd' / 'system')
