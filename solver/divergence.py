def between_readings(*a):
    return []
