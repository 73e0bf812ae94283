subdir('allocation')
subdir('config')
