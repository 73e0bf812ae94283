app_programs = []
