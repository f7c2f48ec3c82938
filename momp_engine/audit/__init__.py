def quick_warnings(problem):
    return []
