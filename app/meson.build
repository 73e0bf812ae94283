subdir('berth')
subdir('berthctl')
app_programs = [['berth', berth_sources, berth_needs],
                ['berthctl', berthctl_sources, berthctl_needs]]
