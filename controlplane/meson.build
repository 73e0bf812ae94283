subdir('allocation')
