from gopf.matpower import read_case as read_case
