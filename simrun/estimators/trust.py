def find_warmup(plan, blocks):
    return 0


def judge_path(e, s):
    pass


def judge_independent(e, s, c):
    pass
